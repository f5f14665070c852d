"""What float64 can prove about the eigenvalues of polished equilibria."""

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.point import Point
from scanner_kernels.points import signs
from scanner_kernels.points.polish import Equilibrium
from scanner_kernels.points.signs import Flags, Floats
from scanner_kernels.points.spectrum import Spectrum, spectrum, within
from scanner_kernels.system import System


def spectrum_of(points: Point, owners: NDArray[np.intp], items: Equilibrium) -> Spectrum:
    """Within the equalities."""
    normals = points.weights[owners] * items.scale[:, None]
    jacobian, error = within(items.jacobian, items.jacobian_error, normals)
    return spectrum(jacobian, error, np.isfinite(items.capture[:, 0, 0]))


def invasion_of(system: System, items: Equilibrium, stable: Flags) -> Floats:
    """The `Spectrum.stability` of the absent states alone: 1 if they die out when rare, and -1 if they invade."""
    absent, stability = (items.root == 0) & system.positive, np.ones(len(items))
    jacobian, error = _among(system, items, absent)
    # No entry off the diagonal is negative, so one state that grows by itself is enough.
    grows = (np.diagonal(jacobian - error, axis1=1, axis2=2) > 0).any(axis=1)
    stability[grows] = -1
    if (rows := np.flatnonzero(~grows & absent.any(axis=1) & ~stable)).size:
        stability[rows] = _stability_among(jacobian[rows], error[rows], absent[rows])
    return stability


def is_neutral_by_structure(system: System, items: Equilibrium) -> Flags:
    """Whether some eigenvalues are exactly 0 and all others decay, as on a line of states with no infection."""
    everything = np.ones(items.root.shape, bool)
    zero = signs.structural_zeros(*_among(system, items, everything))
    others = _stability_among(*_among(system, items, ~zero), ~zero)
    return np.asarray((zero.sum(axis=1) > len(system.equalities)) & (others > 0))


def _among(system: System, items: Equilibrium, states: Flags) -> tuple[Floats, Floats]:
    """The Jacobian and its error with no regard to the equalities, and with 0 for the other states."""
    prefix, kept = "free_" if system.equalities else "", states[:, :, None] & states[:, None, :]
    return np.where(kept, items[f"{prefix}jacobian"], 0.0), np.where(kept, items[f"{prefix}jacobian_error"], 0.0)


def _stability_among(jacobian: Floats, error: Floats, states: Flags) -> Floats:
    """The other states are made to decay."""
    decay = abs(np.diagonal(jacobian, axis1=1, axis2=2)).max(axis=1, initial=0)
    others = np.where(decay > 0, decay, 1.0)[:, None, None] * ~states[:, None] * np.eye(states.shape[1])
    return spectrum(jacobian - others, error, np.zeros(len(states), bool))["stability"]
