"""A flat equilibrium under small ripples. Each mode evolves by itself, with the matrix J - damping * diffusion."""

import numpy as np

from scanner_kernels.fields.cells import linearise
from scanner_kernels.fields.grid import Floats
from scanner_kernels.fields.integrator import Integrator
from scanner_kernels.fields.medium import Medium
from scanner_kernels.numbers.ball import EPSILON
from scanner_kernels.points.spectrum import Spectrum, spectrum

DIFFERENCE = 1e-5
HEIGHTS = (1e-1, 1e-2, 1e-4, 1e-6)
"""Of the waves that are tried, as shares of the scale."""


def mode_matrices(jacobian: Floats, diffusion: Floats, damping: Floats) -> Floats:
    return jacobian - damping[:, None, None] * np.diag(diffusion)


def ripple_spectra(medium: Medium, jacobian: Floats, error: Floats) -> Spectrum:
    """Of every mode but the flat one."""
    damping = np.unique(medium.grid.damping[1:])
    matrices = mode_matrices(jacobian, medium.diffusion, damping)
    return spectrum(matrices, error + 4 * EPSILON * abs(matrices - jacobian), np.zeros(len(damping), bool))


def wavy(medium: Medium, crest: Floats) -> Floats:
    """The shortest wave around the target that reaches this state."""
    return medium.target[:, None] + np.outer(crest - medium.target, medium.grid.shortest_wave())


def rising_waves(medium: Medium, jacobian: Floats) -> Floats:
    """For each candidate, the crest of a `wavy` field at which dE/dt > 0 beyond rounding; NaN if none was found.

    Near the target dE/dt is a quadratic form of each mode. Its largest eigenvalue is convex in the damping, so if any
    mode rises then the flat one does, which the search for the reactions finds, or the shortest.
    """
    system, target, scale, n = medium.system, medium.target, medium.scale, medium.system.states
    crests = np.full((system.candidates, n), np.nan)
    if not system.candidates or (target[list(system.positive)] <= 0).any():
        return crests
    shifts = DIFFERENCE * np.diag(scale)
    ahead, behind = np.split(linearise(medium, np.vstack([target + shifts, target - shifts])).gradient, 2)
    (matrix,) = mode_matrices(jacobian, medium.diffusion, medium.grid.damping[-1:])
    for k in range(system.candidates):
        hessian = (ahead[:, k] - behind[:, k]) * scale
        flow = (hessian + hessian.T) @ matrix
        if not np.isfinite(flow).all():
            continue
        rates, directions = np.linalg.eigh(flow + flow.T)
        for height in HEIGHTS if rates[-1] > 0 else ():
            crest = target + height * scale * directions[:, -1]
            if Integrator(medium, wavy(medium, crest)).course.violated[0, k]:
                crests[k] = crest
                break
    return crests
