"""Whether the flow in a box *collapses* onto one sheet of two dimensions, on which the arguments of the plane apply.

Both tests ask that (M + r)'P + P(M + r) be negative definite for every M in the hull of the Jacobian over the box. They
work in the logarithms of the states that keep their sign, and in units of the scale for the others.

- `set_dominance`: P has two negative eigenvalues. Two trajectories in the box then either come together faster than
  exp(-r t), or keep apart in the slow plane. This holds for a box of any size.
- `set_contraction`: the slow plane is excused, and r is 0. With the slow coordinates held, every other direction
  contracts. That is enough for a thin tube around a path, and holds in outbreaks, where the slow rates are not slow.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.lanes import Array, Lanes, Mask, dot, select, total
from scanner_kernels.linalg import identity, tabulate
from scanner_kernels.numbers.ball import Ball
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.numbers.functions import reciprocal
from scanner_kernels.point import Point
from scanner_kernels.points.capture import falls_throughout
from scanner_kernels.system import System

RATE = 0.382
"""r lies this share of the way from the second decay rate to the third. No two then cancel in the equation for P."""

EXCUSE = 1e6
"""The weight of the directions that need not contract: across the equalities, and perhaps the slow plane."""

Floats = NDArray[np.float64]


def slow_plane(jacobian: Floats, pair: NDArray[np.complex128]) -> tuple[Floats, Floats]:
    """An orthonormal basis (states, 2) for the modes of a pair of eigenvalues, and its coordinates (2, states)."""
    unit = np.eye(jacobian.shape[1])
    annihilator = ((jacobian - pair[:, :1, None] * unit) @ (jacobian - pair[:, 1:, None] * unit)).real
    left, _, right = np.linalg.svd(annihilator)
    basis, dual = right[:, -2:].transpose(0, 2, 1), left[:, :, -2:].transpose(0, 2, 1)
    return basis, np.linalg.pinv(dual @ basis) @ dual


def set_dominance(points: Point, jacobian: Floats) -> None:
    """From the Jacobian at each point's target."""
    decay, unit = np.sort(-np.linalg.eigvals(jacobian).real, axis=1), np.eye(jacobian.shape[1])
    rate = decay[:, 1] + RATE * (decay[:, 2] - decay[:, 1])
    rate = np.where((decay[:, 1] < rate) & (rate > 0), rate, np.nan)
    points.cone = _solve_lyapunov(jacobian + rate[:, None, None] * unit, unit + 0 * jacobian)
    points.cone_rate, points.excused = rate, 0.0


def set_contraction(points: Point, jacobian: Floats) -> None:
    """The slow plane is that of the leading complex pair, or else of the two leading eigenvalues."""
    values = np.linalg.eigvals(jacobian).astype(complex)
    order = np.lexsort((-values.real, values.imag == 0), axis=1)
    basis, coordinates = slow_plane(jacobian, np.take_along_axis(values, order[:, :2], axis=1))
    slow = basis @ coordinates
    fast = np.eye(jacobian.shape[1]) - slow
    pace = abs(values).max(axis=1)[:, None, None]
    points.cone = _solve_lyapunov(jacobian @ fast - pace * slow, fast.transpose(0, 2, 1) @ fast)
    points.cone[(np.take_along_axis(values.real, order[:, 2:], axis=1) >= 0).any(axis=1)] = np.nan
    points.cone_rate, points.excused = 0.0, EXCUSE * slow.transpose(0, 2, 1) @ slow


def _solve_lyapunov(matrix: Floats, loss: Floats) -> Floats:
    """P with matrix' P + P matrix = -loss; NaN if there is none."""
    count, n = matrix.shape[:2]
    operator = np.einsum("pji,kl->pikjl", matrix, np.eye(n)) + np.einsum("ij,plk->pikjl", np.eye(n), matrix)
    operator = np.nan_to_num(operator.reshape(count, n * n, n * n))
    solvable = np.linalg.slogdet(operator)[0] != 0
    form = np.full((count, n, n), np.nan)
    form[solvable] = np.linalg.solve(operator[solvable], -loss[solvable].reshape(-1, n * n, 1)).reshape(-1, n, n)
    return np.asarray(0.5 * (form + form.transpose(0, 2, 1)))


def collapses(system: System, point: Point, x: Sequence[Lanes], half_width: Lanes) -> Mask:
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
    return falls_throughout(point.cone, shifted, radius, _excused(system, point, x))


def _excused(system: System, point: Point, x: Sequence[Lanes]) -> Array:
    """The point's own, and the directions across the equalities."""
    n, normals = system.states, []
    for j in range(len(system.equalities)):
        normal = [point.weights[j, i] * (x[i] if system.logarithmic[i] else point.scale[i]) for i in range(n)]
        length = dot(normal, normal).sqrt()
        normals.append(Array.of(select(length > 0, entry / length, 0.0) for entry in normal))
    return tabulate(n, lambda i, j: point.excused[i, j] + EXCUSE * total(normal[i] * normal[j] for normal in normals))
