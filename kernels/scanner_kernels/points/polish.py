"""From a guess to an equilibrium: Newton's method, an interval test, the Jacobian there, and a region of capture."""

import math
from collections.abc import Sequence
from functools import cache

from scanner_kernels.lanes import (
    Array,
    Lanes,
    Mask,
    Routine,
    Slot,
    Variable,
    all_of,
    any_of,
    dot,
    groups,
    lanes,
    larger,
    largest,
    repeat_while,
    select,
    span,
    when,
)
from scanner_kernels.lanes.program import DONE, Item, Program
from scanner_kernels.linalg import Factors, copy, identity, norm, product, quadratic_form, row_sums, tabulate
from scanner_kernels.numbers.ball import EPSILON, Ball
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.point import Point
from scanner_kernels.points import equalities
from scanner_kernels.points.capture import certify
from scanner_kernels.system import System
from scanner_kernels.thresholds import SINGULAR_BLUR, TINY

ITERATIONS = 16

TRACES = (1e-30, 1e-60)
"""The shares of their scale at which absent states are tried, where a rate is 0/0 or has a kink without them."""

TRACE_SPREAD = 1e-12
"""The least ratio between two such states that is covered."""


class Equilibrium(Item):
    guess = Slot("state")
    guess_error = Slot("state")
    absent = Slot("state")  # states that can never come back, and so have no say in stability
    probe = Slot("state")  # a state to test for capture
    scale = Slot("state")  # replaced by the size of each logarithmic state that is not 0
    trusted = Slot()  # the guess is a root that was found with more digits, and its `uncertainty` is given

    residual = Slot("state")  # at the guess
    guess_solves = Slot()  # as far as float64 can tell
    guess_undefined = Slot()  # it cannot tell at all
    guess_drifts = Slot()  # Newton's method finds a root some way off
    guess_fits = Slot()  # the equalities
    exact = Slot()  # every rate is exactly 0 at the guess
    root = Slot("state")
    root_solves = Slot()
    root_creeps = Slot()  # Newton's last step was short, as on the way to a multiple root
    exists = Slot()  # it is shown to be an equilibrium
    uncertainty = Slot("state")  # of the root; infinite if it could not be enclosed
    kinked = Slot()  # the formulas that hold at the root are not those around it, and the Jacobian is of the latter
    jacobian = Slot("state", "state")  # in units of the scale
    jacobian_error = Slot("state", "state")
    free_jacobian = Slot("bound state", "state")  # with no regard to the equalities, if there are any
    free_jacobian_error = Slot("bound state", "state")
    capture = Slot("state", "state")
    probe_captured = Slot()


def _is_zero(ball: Ball) -> Mask:
    return ball.middle.equals(0) & ball.radius.equals(0)


def _contraction(inverse: Array, middle: Array, radius: Array) -> Array:
    """The sums of the rows of |1 - inverse * J|, for any J in the hull."""
    n, nearly_one = len(inverse), product(inverse, middle)
    slack = row_sums(tabulate(n, lambda i, j: radius[i, j] + 4 * n * EPSILON * abs(middle[i, j])))
    return row_sums(tabulate(n, lambda i, j: abs(identity(i, j) - nearly_one[i, j]) + abs(inverse[i, j]) * slack[j]))


class _Polisher:
    def __init__(self, system: System) -> None:
        self.system, self.n = system, system.states
        self.item = Equilibrium(system.sizes)
        self.point = Point(system.sizes, self.item.width)
        self._rates = Routine(self._trace_rates)
        self._residual = Routine(self._trace_residual)
        self._jacobian = Routine(self._trace_jacobian)

    def _balls(self, arguments: Sequence[Lanes]) -> list[Ball]:
        return list(map(Ball.rounded, arguments[: self.n], arguments[self.n :]))

    def _trace_rates(self, arguments: list[Lanes]) -> list[Lanes]:
        rates = list(map(Ball.lift, self.system.bounded(self.point).rates(self._balls(arguments))))
        return [rate.middle for rate in rates] + [rate.radius for rate in rates]

    def _trace_residual(self, arguments: list[Lanes]) -> list[Lanes]:
        """An absent state's rate is its limit from inside, and is 0 if it could only take the state below 0.

        After the middles and the radii come the states that are *drained* in that way.
        """
        n, x, error = self.n, arguments[: self.n], arguments[self.n :]
        values, absent = self._rates.into_array(arguments), self.on_boundary(x)
        states = [i for i in range(n) if self.system.logarithmic[i]]
        undefined = {i: (absent[i] > 0) & ~(values[i] + values[n + i]).is_finite() for i in states}
        with when(any_of(undefined.values())):
            near, nearer = (
                self._rates([*(x[i] + absent[i] * share * self.item.scale[i] for i in range(n)), *error])
                for share in TRACES
            )
            for i in states:
                lasts = ~(2.0 * abs(nearer[i]) <= abs(near[i])) & ~Ball(nearer[i], nearer[n + i]).may_be_zero()
                with when(undefined[i], branch=False):
                    values[i], values[n + i] = select(lasts, nearer[i], 0.0), select(lasts, nearer[n + i], 0.0)
        drained = [(absent[i] > 0) & Ball(values[i], values[n + i]).is_negative() for i in range(n)]
        return [*(select(drained[i % n], 0.0, value) for i, value in enumerate(values)), *map(lanes, drained)]

    def _trace_jacobian(self, arguments: list[Lanes]) -> list[Lanes]:
        rates = self.system.bounded(self.point).rates(Dual.variables(self._balls(arguments)))
        entries = [Ball.lift(entry) for rate in rates for entry in Dual.lift(rate).gradient(self.n)]
        return [entry.middle for entry in entries] + [entry.radius for entry in entries]

    def residual(self, x: Sequence[Lanes], error: Sequence[Lanes]) -> list[Ball]:
        values = self._residual([*x, *error])
        return list(map(Ball, values[: self.n], values[self.n : 2 * self.n]))

    def jacobian(
        self,
        x: Sequence[Lanes],
        error: Sequence[Lanes],
        held: Array,
        rates: list[Ball] | None = None,
        *,
        free: bool = False,
    ) -> tuple[Array, Array]:
        """Middle and radius in units of the scale. It is made to decay in the `held` states, and across the equalities.

        Scaled `rates` at x are changed in place to those of the flow with this Jacobian.
        """
        n, scale = self.n, self.item.scale
        values = self._jacobian.into_array([*x, *error])

        def part(first: int) -> Array:
            return tabulate(
                n, lambda i, j: select(held[i] + held[j] > 0, 0.0, values[first + i * n + j] * scale[j] / scale[i])
            )

        middle, radius = part(0), part(n * n)
        if self.system.equalities and not free:
            tangent = equalities.Tangent(self.system, self.point, scale, held)
            middle, radius, decay = tangent.restrict(middle, radius)
            if rates is not None:
                rates[:] = tangent.rates(rates, equalities.residuals(self.system, self.point, x), decay)
        rate = norm(middle)
        decay = select(rate > 0, rate, 1.0)
        return tabulate(n, lambda i, j: middle[i, j] - decay * held[i] * identity(i, j)), radius

    def rounding(self, x: Sequence[Lanes]) -> list[Lanes]:
        """A real state that is nearly 0 is known only to a share of its scale."""
        return [
            lanes(0.0) if logarithmic else select(value.equals(0), 0.0, 1e-6 * EPSILON * scale)
            for value, scale, logarithmic in zip(x, self.item.scale, self.system.logarithmic, strict=True)
        ]

    def on_boundary(self, x: Sequence[Lanes]) -> Array:
        return Array.of(lanes(x[i].equals(0)) if self.system.logarithmic[i] else 0.0 for i in range(self.n))

    def scaled(self, residual: Sequence[Ball], held: Array) -> list[Ball]:
        """In units of the scale, and 0 for the states that are held."""
        weights = [1.0 / size for size in self.item.scale]
        return [
            Ball(select(held[i] > 0, 0.0, rate.middle * weights[i]), select(held[i] > 0, 0.0, rate.radius * weights[i]))
            for i, rate in enumerate(residual)
        ]

    def newton(self) -> None:
        item, logarithmic = self.item, self.system.logarithmic
        going = Variable(1.0)
        for _ in repeat_while(going.is_set, ITERATIONS):
            x, scale = list(item.root), list(item.scale)
            residual, held = self.residual(x, self.rounding(x)), self.on_boundary(x)
            fits = equalities.are_met(self.system, self.point, x)
            item.root_solves = all_of(rate.may_be_zero() for rate in residual) & fits
            settled = all_of(rate.may_be_zero() | (held[i] > 0) for i, rate in enumerate(residual)) & fits
            going.set(~settled & all_of(value.is_finite() for value in x))
            item.root_creeps = 0.0
            with when(~settled):
                rates = self.scaled(residual, held)
                factors = Factors(self.jacobian(x, self.rounding(x), held, rates)[0], [1.0] * self.n)
                steps = factors.solve(rate.middle for rate in rates)
                item.root_creeps = all_of(abs(step) < SINGULAR_BLUR for step in steps)
                for i, step in enumerate(steps):
                    new = x[i] - scale[i] * step
                    negligible = 1e-9 * abs(item.guess[i]) if logarithmic[i] else 1e-15 * abs(x[i]) + 1e-22 * scale[i]
                    item.root[i] = select((abs(new) <= negligible) | (held[i] > 0), 0.0, new)

    def enclose(self) -> None:
        """Krawczyk's test, within the root's face. A cube has one equilibrium if Newton's map contracts it."""
        item, each, x = self.item, range(self.n), list(self.item.root)
        held, scale = self.on_boundary(x), list(item.scale)
        error = [a + b for a, b in zip(self.rounding(x), equalities.rounding(self.system, x), strict=True)]
        residual = self.residual(x, error)
        keeps_face = all_of(_is_zero(rate) | held[i].equals(0) for i, rate in enumerate(residual))
        rates = self.scaled(residual, held)
        inverse = Factors(self.jacobian(x, error, held, rates)[0], [1.0] * self.n).inverse()
        bounds = [(1 + 4 * self.n * EPSILON) * (abs(rate.middle) + rate.radius) for rate in rates]
        moves = Array.empty(self.n)
        for row in span(0, self.n):
            moves[row] = dot(map(abs, inverse.row(row)), bounds)
        reach = 2.0 * largest(moves)
        cube = [select(held[i] > 0, 0.0, (reach + EPSILON) * scale[i]) for i in each]
        contraction = _contraction(inverse, *self.jacobian(x, cube, held))
        enclosed = all_of((contraction[i] < 0.5) & moves[i].is_finite() for i in each)
        item.exists = enclosed = enclosed & keeps_face & (item.root_solves > 0)
        for i in each:
            error_share = select(held[i] > 0, 0.0, moves[i] + contraction[i] * reach)
            item.uncertainty[i] = select(enclosed, scale[i] * error_share, math.inf)

    def rescale(self, x: Sequence[Lanes], usual: Sequence[Lanes], least: float = 0.0) -> None:
        """A state that is no larger than `least` gets its `usual` scale."""
        for i, value in enumerate(x):
            sized = abs(value) if self.system.logarithmic[i] else larger(abs(value), usual[i])
            self.item.scale[i] = select((sized > least) & sized.is_finite(), sized, usual[i])

    def hull(self, half_widths: Sequence[Lanes]) -> tuple[Array, Array]:
        """Of the Jacobian over a box around the root, less what a positive state cannot reach."""
        item = self.item
        middles, radii = [], []
        for i, half_width in enumerate(half_widths):
            radius = select(item.absent[i] > 0, 0.0, half_width * item.scale[i])
            one_sided = (item.root[i] < radius) & (lanes(self.system.positive[i]) > 0)
            middles.append(select(one_sided, 0.5 * (item.root[i] + radius), item.root[i]))
            radii.append(select(one_sided, middles[i], radius))
        return self.jacobian(middles, radii, item.absent)

    def where_to_linearise(self, error: Sequence[Lanes], held: Array) -> tuple[list[Lanes], list[Lanes]]:
        """The root, or the states around it if it lies on a kink. As in ifelse(I > 0, ...), these are what matters.

        Where a rate jumps on the way to the root, no Jacobian says anything, and the error is infinite.
        """
        item, each, root = self.item, range(self.n), list(self.item.root)
        absent, trace = self.on_boundary(root), [TRACES[0] * size for size in item.scale]
        around = [root[i] + absent[i] * trace[i] for i in each]
        reach = [select(absent[i] > 0, (1 - TRACE_SPREAD) * trace[i], error[i] + trace[i]) for i in each]
        middle, radius = self.jacobian(root, error, held)
        near, spread = self.jacobian(around, reach, held)
        gap = norm(tabulate(self.n, lambda i, j: abs(near[i, j] - middle[i, j]) + abs(spread[i, j] - radius[i, j])))
        bends = ~(gap <= norm(radius) + EPSILON * norm(middle))
        rates = self._rates([*around, *reach])
        jumps = any_of((abs(rates[i]) > 2.0 * rates[self.n + i]) & held[i].equals(0) for i in each)
        item.kinked = kinked = (bends | jumps) & (norm(middle) + norm(radius)).is_finite()
        reach = [select(jumps, math.inf, value) for value in reach]
        return [select(kinked, around[i], root[i]) for i in each], [select(kinked, reach[i], error[i]) for i in each]

    def solve(self, usual: Sequence[Lanes]) -> None:
        """A guess that solves the equations stands, if nothing beside it can be enclosed."""
        item, guess = self.item, list(self.item.guess)
        self.newton()
        far = any_of(abs(item.root[i] - value) > SINGULAR_BLUR * item.scale[i] for i, value in enumerate(guess))
        item.guess_drifts = far & (item.root_solves > 0)
        item.root = self.system.wrapped(self.point, list(item.root))
        self.rescale(list(item.root), usual)
        self.enclose()
        with when(item.exists.equals(0) & (item.guess_solves > 0) & (item.guess_fits > 0), branch=False):
            item.root, item.root_solves, item.exists = guess, 1.0, item.exact

    def run(self) -> None:
        item, each = self.item, range(self.n)
        guess, usual = list(item.guess), list(item.scale)
        residual = self.residual(guess, list(item.guess_error))
        item.residual = [rate.middle for rate in residual]
        item.guess_solves = all_of(rate.may_be_zero() for rate in residual)
        item.guess_undefined = ~all_of((rate.middle + rate.radius).is_finite() for rate in residual)
        item.guess_fits = equalities.are_met(self.system, self.point, guess)
        item.exact = all_of(map(_is_zero, residual))
        item.root, item.root_solves, item.exists = guess, item.trusted, item.trusted
        self.rescale(guess, usual)
        with when(item.trusted.equals(0)):
            self.solve(usual)

        item.root = root = self.system.wrapped(self.point, list(item.root))
        self.rescale(root, usual, TINY)
        error = [select(item.uncertainty[i].is_finite(), item.uncertainty[i], item.guess_error[i]) for i in each]
        drained = self._residual([*root, *error])[2 * self.n :]
        held = Array.of(map(larger, item.absent, drained))
        centre, error = self.where_to_linearise(error, held) if self.system.is_piecewise else (root, error)
        middle, radius = self.jacobian(centre, error, held)
        copy(middle, item.jacobian)
        copy(radius, item.jacobian_error)
        if self.system.equalities:
            free, free_radius = self.jacobian(centre, error, held, free=True)
            copy(free, item.free_jacobian)
            copy(free_radius, item.free_jacobian_error)
        # A drained state may well grow when it is not quite 0, which its eigenvalue would not show.
        blur = [select(held[i] > item.absent[i], math.inf, item.uncertainty[i] / item.scale[i]) for i in each]
        certify(middle, self.hull, blur, item.capture)
        offset = [gap / item.scale[i] for i, gap in enumerate(self.system.difference(list(item.probe), root))]
        item.probe_captured = quadratic_form(item.capture, offset) <= 1
        item.queue = float(DONE)


@cache
def program(system: System) -> Program:
    def body() -> None:
        polisher = _Polisher(system)
        with groups("polish", system.width(1)), when(polisher.item.queue > 0):
            polisher.run()

    return system.program("polish", body)
