"""Linear equalities between the states: staying on them, and differentiating within them.

Every state is kept. Solving each equality for one state was the alternative, but a difference such as N - S - I has no
digits left when that state is rare, and which state is rare changes from point to point and along a path.
"""

from collections.abc import Sequence

from scanner_kernels.lanes import (
    Array,
    Lanes,
    Mask,
    Scalar,
    all_of,
    dot,
    lanes,
    larger,
    repeat_while,
    select,
    span,
    total,
)
from scanner_kernels.linalg import identity, norm, product, summed, tabulate
from scanner_kernels.numbers import elementary
from scanner_kernels.numbers.ball import EPSILON, Ball
from scanner_kernels.point import Point
from scanner_kernels.system import System

DAMPING = 1e-10
"""Directions that the totals determine only to this share are not corrected: their rounding would be a random walk."""

PROJECTIONS = 60
LEAST_FACTOR = 1e-3
"""By which one of them shrinks a state that keeps its sign. A step that is not cut short by this ends on the totals."""


def residuals(system: System, point: Point, x: Sequence[Lanes]) -> list[Ball]:
    """By how much the states miss each equality."""
    found = []
    for j, involved in enumerate(system.equalities):
        terms = [*(point.weights[j, i] * x[i] for i in involved), -point.totals[j]]
        found.append(Ball(total(terms), (len(terms) + 2) * EPSILON * total(map(abs, terms))))
    return found


def are_met(system: System, point: Point, x: Sequence[Lanes]) -> Mask:
    return all_of(residual.may_be_zero() for residual in residuals(system, point, x))


def rounding(system: System, x: Sequence[Lanes]) -> list[Scalar]:
    """How far each state may be from the equalities, when they are met."""
    shares = [sum(4 * EPSILON * (len(row) + 3) for row in system.equalities if i in row) for i in range(len(x))]
    return [share * abs(value) if share else 0.0 for share, value in zip(shares, x, strict=True)]


def correction(system: System, point: Point, x: Sequence[Lanes]) -> dict[int, Lanes]:
    """A step of Newton's method towards the equalities, for each state in them.

    It is a share of the state if that keeps its sign, so that a rare one stays rare, and otherwise of its scale.
    """
    rows, weights = [set(involved) for involved in system.equalities], point.weights
    size = [abs(x[i]) if system.logarithmic[i] else point.scale[i] for i in range(len(x))]
    gram = [
        [total(weights[j, i] * weights[k, i] * size[i] for i in sorted(one & other)) for k, other in enumerate(rows)]
        for j, one in enumerate(rows)
    ]
    multipliers = [-residual.middle for residual in residuals(system, point, x)]
    for j in range(len(rows)):
        gram[j][j] = gram[j][j] * (1 + DAMPING) + 1e-300
    for j in range(len(rows)):  # Gauss-Jordan needs no pivoting on a positive definite matrix
        per_pivot = 1.0 / gram[j][j]
        gram[j], multipliers[j] = [entry * per_pivot for entry in gram[j]], multipliers[j] * per_pivot
        for k in (k for k in range(len(rows)) if k != j):
            multipliers[k] -= gram[k][j] * multipliers[j]
            gram[k] = [entry - gram[k][j] * pivotal for entry, pivotal in zip(gram[k], gram[j], strict=True)]
    shares = {
        i: total(weights[j, i] * multipliers[j] for j, row in enumerate(rows) if i in row) for i in set().union(*rows)
    }
    return {
        i: shares[i] * elementary.sign(x[i]) if system.logarithmic[i] and not system.positive[i] else shares[i]
        for i in sorted(shares)
    }


def projected(system: System, point: Point, state: Sequence[Lanes]) -> list[Lanes]:
    """A state on the equalities, from one that may be far off. It can fail, which `are_met` tells."""
    if not system.equalities:
        return list(state)
    x = Array.of(state)
    for _ in repeat_while(lambda: ~are_met(system, point, list(x)), PROJECTIONS):
        for i, share in correction(system, point, list(x)).items():
            if system.logarithmic[i]:
                x[i] *= larger(1.0 + share, LEAST_FACTOR)
            else:
                x[i] += share * point.scale[i]
    return list(x)


class Tangent:
    """The directions within the equalities, in units of the scale, with the states that are `held` left out."""

    def __init__(self, system: System, point: Point, scale: Array, held: Array) -> None:
        n, count = system.states, len(system.equalities)
        self._normals: list[list[Lanes]] = []
        self._sources: list[list[Lanes]] = []
        """Each normal as a combination of the equalities."""
        for j in range(count):
            normal = [select(held[i] > 0, 0.0, point.weights[j, i] * scale[i]) for i in range(n)]
            source, first_length = [lanes(float(j == k)) for k in range(count)], dot(normal, normal).sqrt()
            for earlier, its_source in 2 * list(zip(self._normals, self._sources, strict=True)):  # Gram-Schmidt, twice
                overlap = dot(normal, earlier)
                normal = [a - overlap * b for a, b in zip(normal, earlier, strict=True)]
                source = [a - overlap * b for a, b in zip(source, its_source, strict=True)]
            length = dot(normal, normal).sqrt()
            per_length = select(length > 8 * EPSILON * first_length, 1.0 / length, 0.0)
            self._normals.append([entry * per_length for entry in normal])
            self._sources.append([entry * per_length for entry in source])
        normals = Array.matrix(self._normals)
        self._projector = tabulate(
            n, lambda i, j: identity(i, j) - summed(count, lambda k: normals[k, i] * normals[k, j])
        )

    def restrict(self, middle: Array, radius: Array) -> tuple[Array, Array, Lanes]:
        """A Jacobian within the equalities. Across them it is made to decay, at the rate that is also returned."""
        n, projector = len(middle), self._projector
        size = tabulate(n, lambda i, j: abs(projector[i, j]) + 2 * EPSILON)
        slack = tabulate(n, lambda i, j: radius[i, j] + 4 * n * EPSILON * abs(middle[i, j]))
        within = product(product(projector, middle), projector)
        mean_decay, gross = summed(n, lambda i: -within[i, i]) * (1 / n), norm(within)
        decay = select(mean_decay > 1e-6 * gross, mean_decay, select(gross > 0, gross, 1.0))
        restricted = tabulate(n, lambda i, j: within[i, j] - decay * (identity(i, j) - projector[i, j]))
        return restricted, product(product(size, slack), size), decay

    def rates(self, rates: Sequence[Ball], misses: Sequence[Ball], decay: Lanes) -> list[Ball]:
        """The scaled rates of the flow whose Jacobian `restrict` gives."""
        heights = [dot(misses, source) * -decay for source in self._sources]
        normals = [Array.of(normal) for normal in self._normals]
        middles = Array.empty(len(rates))
        radii = Array.empty(len(rates))
        for i in span(0, len(rates)):
            rate = dot(rates, self._projector.row(i)) + dot(heights, [normal[i] for normal in normals])
            middles[i] = rate.middle
            radii[i] = rate.radius
        return list(map(Ball, middles, radii))
