"""Whether a field that hardly moves has come to an equilibrium, flat or patterned, and will stay there."""

from dataclasses import dataclass

import numpy as np

from scanner_kernels import driver
from scanner_kernels.codes import Outcome
from scanner_kernels.fields import patterns, region
from scanner_kernels.fields.cells import linearise
from scanner_kernels.fields.grid import Floats
from scanner_kernels.fields.integrator import Integrator
from scanner_kernels.fields.medium import Medium
from scanner_kernels.fields.modes import ripple_spectra
from scanner_kernels.fields.region import Flags
from scanner_kernels.points import polish
from scanner_kernels.points.capture import LARGEST_RADIUS


@dataclass(frozen=True, eq=False)
class Rest:
    outcome: Outcome
    limit: Floats
    """The field that it tends to; one column if that is flat."""


def examine(integrator: Integrator, fading: Flags) -> Rest | None:
    """None if the field may yet move on. `fading` marks the states that seem to be on their way to 0."""
    medium, field = integrator.medium, integrator.field
    ripples = np.ptp(field, axis=1) / np.maximum(abs(field).max(axis=1), medium.scale)
    if ripples.max() < LARGEST_RADIUS and (rest := _test_flat(integrator, fading)):
        return rest
    if ripples.max() > patterns.FAINTEST and (pattern := patterns.settled(integrator, fading)) is not None:
        return Rest(Outcome.OTHER_EQUILIBRIUM, pattern)
    return None


def _test_flat(integrator: Integrator, fading: Flags) -> Rest | None:
    medium, field = integrator.medium, integrator.field
    system, mean = medium.system, field.mean(axis=1)
    absent = (field == 0).all(axis=1) & (integrator.slope == 0).all(axis=1) & system.logarithmic
    item = polish.Equilibrium.zeros(system.sizes, 1)
    item.guess, item.scale, item.absent = np.where(fading, 0.0, mean), medium.scale, absent
    polish.program(system).run(item, medium.point, np.zeros(1, np.intp))
    root, scale, uncertainty = item.root[0], item.scale[0], item.uncertainty[0]
    if np.isfinite(item.capture).all() and not absent.all():
        found = region.certify(medium, root, scale, uncertainty, ~absent)
        if found is None or not found.closeness(field) <= 1:
            return None
        blur = 100 * (uncertainty + medium.point.uncertainty[0]) + 1e-14 * scale
        same = (abs(root - medium.target) <= driver.SAME * abs(medium.target) + blur).all()
        return Rest(Outcome.CONVERGED if same else Outcome.OTHER_EQUILIBRIUM, root[:, None])
    return _follow_reactions(medium, mean) if integrator.is_flat() else None


def _follow_reactions(medium: Medium, state: Floats) -> Rest | None:
    """Where no region can be had, as on a line of equilibria, a flat field has the fate of its state nearby."""
    outcome, limit = medium.react(state)
    if outcome not in (Outcome.CONVERGED, Outcome.OTHER_EQUILIBRIUM):
        return None
    if not (abs(limit - state) <= LARGEST_RADIUS * medium.scale).all():
        return None
    at_limit, units = linearise(medium, limit[None]), medium.scale / medium.scale[:, None]
    spectra = ripple_spectra(medium, at_limit.jacobian[0] * units, at_limit.jacobian_error[0] * units)
    return Rest(outcome, limit[:, None]) if not state.any() or (spectra.stability > 0).all() else None
