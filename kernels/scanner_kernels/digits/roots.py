"""From a guess to an equilibrium, by Newton's method with more digits.

A root is *regular* if Krawczyk's test finds exactly one in a box. It is *degenerate* if the test fails, yet Newton's
method goes on converging far below the rounding of float64. Anything else is no root.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb, arb_mat

from scanner_kernels.digits.arithmetic import Arb, largest
from scanner_kernels.digits.rates import PreciseRates, Vector
from scanner_kernels.thresholds import BITS, PERSISTS

MOST_STEPS, PATIENCE = 1000, 12
"""Newton's method is given up after so many steps in all, or so many that do not halve its error."""

RESOLVED = arb(2) ** (200 - BITS)
"""A regular root is followed down to this share of the scale, which is below the range of float64."""

DAMPING = arb(2) ** (-BITS // 2)
"""Lets least squares make a step where the Jacobian is singular, as on a line of equilibria."""

STEPS_AHEAD = 64
"""What is left of the way to a multiple root, in last steps."""


@dataclass(frozen=True)
class Problem:
    rates: PreciseRates
    equalities: list[list[Arb]]
    """The weights of each, and then its total."""
    scale: Vector


@dataclass(frozen=True)
class Root:
    state: list[Arb]
    radius: list[Arb]
    regular: bool

    @property
    def box(self) -> list[Arb]:
        return [middle + arb(0, radius) for middle, radius in zip(self.state, self.radius, strict=True)]


def solve(problem: Problem, guess: Vector) -> Root | None:
    """A state that keeps its sign and is 0 stays so, unless something flows into it. The root may be negative.

    A state with an inflow is never 0, even if it is too small to be resolved.
    """
    system, x = problem.rates.system, list(guess)
    absent = _absent(problem, x)
    for _ in range(2 * system.states + 1):
        if (root := _Face(problem, absent, x).solve()) is None:
            return None
        x = [arb(0) if abs(value) <= radius else value for value, radius in zip(root.state, root.radius, strict=True)]
        zero = _absent(problem, x)
        root = Root(x, [arb(0) if i in zero else radius for i, radius in enumerate(root.radius)], root.regular)
        rates = problem.rates.values(root.box, [True] * len(x))
        if not all(rates[i].is_finite() for i in zero):
            rates = problem.rates.values(x, [True] * len(x))  # which has a limit at 0/0
        if not all(rates[i].is_finite() for i in absent):
            return None
        fed = {i for i in zero if rates[i] > 0}
        vanished = {i for i in zero - absent if system.factored[i]}
        if not vanished and not fed & absent:
            rare = [RESOLVED * problem.scale[i] / 2 if i in fed else value for i, value in enumerate(x)]
            return Root(rare, root.radius, root.regular)
        absent = (absent | vanished) - fed
    return None


def _absent(problem: Problem, x: Vector) -> set[int]:
    return {i for i, logarithmic in enumerate(problem.rates.system.logarithmic) if logarithmic and x[i].is_zero()}


def eliminated(equalities: Sequence[Vector], sizes: dict[int, Arb]) -> dict[int, list[Arb]]:
    """Each equality solved for the largest of its terms among some states. One that adds nothing there is left out."""
    solved: dict[int, list[Arb]] = {}
    for equality in equalities:
        row = list(equality)
        for pivot, other in solved.items():
            row = [entry - row[pivot] * part for entry, part in zip(row, other, strict=True)]
        if terms := {i: (row[i] * size).abs_lower() for i, size in sizes.items() if row[i] != 0}:
            pivot = max(terms, key=terms.__getitem__)
            row = [entry / row[pivot] for entry in row]
            for earlier, other in solved.items():
                solved[earlier] = [entry - other[pivot] * part for entry, part in zip(other, row, strict=True)]
            solved[pivot] = row
    return solved


class _Face:
    """The equations in the states that are present. An equality stands in for the rate that it makes redundant."""

    def __init__(self, problem: Problem, absent: set[int], guess: Vector) -> None:
        self._problem, self._guess = problem, guess
        self._present = [i for i in range(len(guess)) if i not in absent]
        self._whole = [i in absent for i in range(len(guess))]
        self._pivots = eliminated(problem.equalities, {i: problem.scale[i] for i in self._present})

    def solve(self) -> Root | None:
        x = list(self._guess)
        errors: list[Arb] = []
        for _ in range(MOST_STEPS):
            values = self._values(x)
            if not all(value.is_finite() for value in values):
                return None
            if all(value.contains(0) for value in values):
                return self._enclosed(x, arb(0))
            if (found := _least_squares(self._slopes(x), values)) is None:
                return None
            step, error = found
            for i, share in zip(self._present, step, strict=True):
                x[i] = (x[i] - share * self._problem.scale[i]).mid()
            slow = bool(errors) and 1000 * error > errors[-1]
            if error < RESOLVED or (slow and error < PERSISTS):
                return self._enclosed(x, error)
            if len(errors) >= PATIENCE and 2 * error > min(errors[: len(errors) - PATIENCE + 1]):
                return None
            errors.append(error)
        return None

    def _values(self, x: Vector) -> list[Arb]:
        values = self._problem.rates.values(x, self._whole)
        for pivot, (*weights, total) in self._pivots.items():
            values[pivot] = sum((weight * state for weight, state in zip(weights, x, strict=True)), -total)
        return [values[i] for i in self._present]

    def _slopes(self, x: Vector) -> list[list[Arb]]:
        """Per unit of the scale."""
        rows = self._problem.rates.slopes(x, self._whole)
        return [
            [self._pivots.get(i, rows[i])[j] * self._problem.scale[j] for j in self._present] for i in self._present
        ]

    def _enclosed(self, x: list[Arb], error: Arb) -> Root:
        share = STEPS_AHEAD * error + RESOLVED
        radius = [share * size if i in self._present else arb(0) for i, size in enumerate(self._problem.scale)]
        box = Root(x, radius, regular=False).box
        return Root(x, radius, not self._present or _has_one_root(self._values(x), self._slopes(box), share))


def _least_squares(slopes: list[list[Arb]], values: Vector) -> tuple[list[Arb], Arb] | None:
    """Newton's step, and the larger of its size and the residual's. Rows are brought to one size first."""
    if not all(slope.is_finite() for row in slopes for slope in row):
        return None
    rows = [[*row, value] for row, value in zip(slopes, values, strict=True)]
    rows = [[(entry / size).mid() for entry in row] for row in rows if (size := largest(row)) > 0]
    matrix, residual = arb_mat([row[:-1] for row in rows]), arb_mat([row[-1:] for row in rows])
    normal = matrix.transpose() * matrix
    for i in range(len(values)):
        normal[i, i] += DAMPING
    step = normal.solve(matrix.transpose() * residual, algorithm="approx").entries()
    return step, largest([*step, *residual.entries()])


def _has_one_root(values: Vector, slopes: list[list[Arb]], radius: Arb) -> bool:
    """Krawczyk's test, from the values at the middle of a cube and the slopes all over it."""
    if not all(slope.is_finite() for row in slopes for slope in row):
        return False
    n, hull = len(values), arb_mat(slopes)
    identity = arb_mat([[int(i == j) for j in range(n)] for i in range(n)])
    try:
        inverse = hull.mid().solve(identity, algorithm="approx").mid()
    except ZeroDivisionError:
        return False
    cube = arb_mat([[arb(0, radius)]] * n)
    image = (identity - inverse * hull) * cube - inverse * arb_mat([[value] for value in values])
    return all(abs(entry) < radius.abs_lower() for entry in image.entries())
