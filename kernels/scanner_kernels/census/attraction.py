"""What the nonlinear terms do near a target whose eigenvalues tell little: a weak focus, or a neutral one."""

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.census import return_map, trials
from scanner_kernels.census.equilibria import Equilibria, Flags, Floats, Rows
from scanner_kernels.codes import Outcome
from scanner_kernels.point import Point
from scanner_kernels.system import System
from scanner_kernels.thresholds import LEAVING, NEIGHBOURHOOD, VERY_WEAK_SPIRAL

Complex = NDArray[np.complex128]


def examine(
    found: Equilibria, other: Flags, points: Point, jacobian: Floats, eigenvalues: Complex
) -> tuple[Flags, Flags]:
    """Whether each target is shown to attract, and to repel. A weak focus may get a larger region of capture."""
    system, attracts, repels = found.system, points.stability > 0, np.zeros(len(points), bool)
    leading, neutral = eigenvalues[:, 0], points.stability == 0
    present = ~((points.target == 0) & system.positive).any(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
    weak = (points.stability >= 0) & present & (VERY_WEAK_SPIRAL * abs(leading.real) < abs(leading.imag))
    flat = neutral & present & ((eigenvalues == 0).sum(axis=1) == 2) & (eigenvalues[:, :2] == 0).all(axis=1)
    if (rows := np.flatnonzero(weak | flat)).size:
        contracts, expands = return_map.examine(system, points, rows, jacobian[rows], eigenvalues[rows])
        attracts[rows] |= contracts
        repels[rows] = expands & neutral[rows]
    if (rows := np.flatnonzero(neutral & ~weak & ~attracts & ~repels)).size:
        gaps = abs(system.turned(found.root, points.target[found.owners]) - points.target[found.owners])
        nearest = np.full(len(points), 1.0)
        np.fmin.at(nearest, found.owners[other], (gaps / points.scale[found.owners]).max(axis=1)[other])
        attracts[rows], repels[rows] = _try_nearby(
            system, points, rows, np.minimum(NEIGHBOURHOOD, nearest[rows] / LEAVING**2)
        )
    return attracts, repels


def _try_nearby(system: System, points: Point, rows: Rows, radius: Floats) -> tuple[Flags, Flags]:
    """Send starts from both sides along each axis. A positive state that is 0 at the target is a little above it."""
    n, target, scale = system.states, points.target[rows, None], points.scale[rows, None]
    directions = np.vstack([np.eye(n), -np.eye(n)]) + 0.03
    directions = np.where((target == 0) & system.positive, np.maximum(directions, 1e-3), directions)
    starts = trials.in_domain(system, points, rows, target + radius[:, None, None] * scale * directions, target[:, 0])
    results = trials.send(system, points, rows, starts)
    outcome, end = results.outcome.reshape(len(rows), -1), results.state.reshape(starts.shape)
    left = (abs(system.turned(end, target) - target) / scale).max(axis=2) > LEAVING * radius[:, None]
    elsewhere = np.isin(outcome, (Outcome.OTHER_EQUILIBRIUM, Outcome.OSCILLATING, Outcome.DIVERGED))
    converged = outcome == Outcome.CONVERGED
    return (converged | (outcome == Outcome.SKIPPED)).all(axis=1) & converged.any(axis=1), (elsewhere & left).any(
        axis=1
    )
