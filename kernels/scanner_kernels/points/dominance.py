"""Whether the flow in a box is *planar*: two directions are slow, and all others collapse onto them.

Let a symmetric P have two negative eigenvalues, and let (M + r)'P + P(M + r) be negative definite for every M in the
hull of the Jacobian over the box. Then two trajectories in the box either come together faster than exp(-r t), or keep
apart in the slow plane. So the box holds one attracting sheet, on which the arguments of the plane apply (Smith 1980).
P is that of the target, in the logarithms of the states that keep their sign and in units of the scale for the others.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.lanes import Array, Lanes, Mask, dot, select, total
from scanner_kernels.linalg import identity, norm, tabulate
from scanner_kernels.numbers.ball import Ball
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.numbers.functions import reciprocal
from scanner_kernels.point import Point
from scanner_kernels.points.capture import falls_throughout
from scanner_kernels.system import System

RATE = 0.382
"""r lies this share of the way from the second decay rate to the third. No two then cancel in the equation for P."""

ACROSS_EQUALITIES = 1e6
"""The weight that excuses directions in which the equalities do not let the state move."""


def set_cone(points: Point, jacobian: NDArray[np.float64]) -> None:
    """Give each point its P and r, from the Jacobian at its target. NaN if there is no gap below the second mode."""
    count, n = jacobian.shape[:2]
    decay = np.sort(-np.linalg.eigvals(jacobian).real, axis=1)
    rate = decay[:, 1] + RATE * (decay[:, 2] - decay[:, 1])
    shifted, unit = (jacobian + rate[:, None, None] * np.eye(n)).transpose(0, 2, 1), np.eye(n)
    lyapunov = np.einsum("pij,kl->pikjl", shifted, unit) + np.einsum("ij,pkl->pikjl", unit, shifted)
    lyapunov = lyapunov.reshape(count, n * n, n * n)
    solvable = (decay[:, 1] < rate) & (rate > 0) & (np.linalg.slogdet(lyapunov)[0] != 0)
    form = np.full((count, n, n), np.nan)
    form[solvable] = np.linalg.solve(lyapunov[solvable], -unit.reshape(1, -1, 1)).reshape(-1, n, n)
    points.cone, points.cone_rate = 0.5 * (form + form.transpose(0, 2, 1)), rate


def is_planar(system: System, point: Point, x: Sequence[Lanes], half_width: Lanes) -> Mask:
    """In a box around x. Its half-width is a share of each state that keeps its sign, and else of the scale."""
    n, logarithmic = system.states, system.logarithmic
    units = [abs(x[i]) if logarithmic[i] else point.scale[i] for i in range(n)]
    box = [Ball.rounded(value, half_width * unit) for value, unit in zip(x, units, strict=True)]
    variables = [Dual(ball, {i: ball if logarithmic[i] else Ball.lift(units[i])}) for i, ball in enumerate(box)]
    rows = []
    for i, rate in enumerate(system.bounded(point)("reduced_rates", variables)):
        speed = rate if system.factored[i] else rate * reciprocal(variables[i] if logarithmic[i] else units[i])
        rows.append(list(map(Ball.lift, Dual.lift(speed).gradient(n))))
    middle = Array.matrix([entry.middle for entry in row] for row in rows)
    radius = Array.matrix([entry.radius for entry in row] for row in rows)
    shifted = tabulate(n, lambda i, j: middle[i, j] + point.cone_rate * identity(i, j))
    return falls_throughout(point.cone, shifted, radius, _excused(system, point, x) if system.equalities else None)


def _excused(system: System, point: Point, x: Sequence[Lanes]) -> Array:
    """A form that is 0 along the equalities, and large across them."""
    n, normals = system.states, []
    for j in range(len(system.equalities)):
        normal = [point.weights[j, i] * (x[i] if system.logarithmic[i] else point.scale[i]) for i in range(n)]
        length = dot(normal, normal).sqrt()
        normals.append(Array.of(select(length > 0, entry / length, 0.0) for entry in normal))
    weight = ACROSS_EQUALITIES * norm(point.cone) * point.cone_rate
    return tabulate(n, lambda i, j: weight * total(normal[i] * normal[j] for normal in normals))
