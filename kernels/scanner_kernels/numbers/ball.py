"""Midpoint-radius arithmetic: a value with a bound on its distance from the true one.

With radii of rounding size it says whether a sign can be trusted; with large radii it encloses a function over a box.

- A radius of infinity or NaN means that nothing is known: the value may be unbounded or undefined somewhere in the
  box. Every test on such a ball is false, and nothing is known of whatever is computed from it.
- The middle is the plain floating-point value, except that a function of a wide ball is centred on its range.
- An exact 0 stays exact through products, and through powers and functions that are 0 there.
- Sums and products are always centred on the plain value, which keeps them short. A product of two wide balls is
  therefore up to 1.5 times as wide as its range.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace

from scanner_kernels.lanes import (
    Lanes,
    Mask,
    Routine,
    Scalar,
    Variable,
    all_of,
    clip,
    lanes,
    larger,
    select,
    smaller,
    when,
)
from scanner_kernels.lanes.trace import current
from scanner_kernels.numbers import elementary, ranges
from scanner_kernels.numbers.functions import ON_LANES, Number, Real, looks_exact
from scanner_kernels.numbers.ranges import EPSILON, UNDERFLOW, Interval

__all__ = ["EPSILON", "NARROW", "Ball"]

OUTWARD = 1 + 4 * EPSILON
"""Makes up for the rounding of a radius in the few operations that compute it."""

NARROW = 2.0**-12
"""A ball is narrow if its radius is below this share of the distance over which its function's slope changes."""

CURVATURE = 1 + 4 * NARROW
"""Bounds the slope anywhere on a narrow ball, in units of that at its middle."""

WHOLE = 16 * EPSILON
"""An exponent that is whole, and this certain, is taken to be exact where no other would do. Without that, (x - 1)**n
would be undefined for x < 1 and a parameter n = 2, since a parameter counts as rounded."""

SAME_SIGN = ("reciprocal", "sign", "expm1", "log1p", "atan", "tanh", "asin")


@dataclass(frozen=True)
class Ball(Number):
    """Where `one_sided` holds, the true value is 0 or has the sign of `side`, even if the ball reaches across 0.

    Rounding outward takes a box [0, r] and its products just below 0, where they would have no root. Only roots and
    powers ask for the side, so the compiler drops it from all other code.
    """

    middle: Lanes
    radius: Lanes
    _: KW_ONLY
    one_sided: Mask | None = None
    side: int = 1

    @classmethod
    def rounded(cls, x: Scalar, radius: Scalar = 0.0) -> "Ball":
        """A value that is within `radius` of x once it has been rounded. That keeps its sign, and 0 is exact."""
        if isinstance(x, float) and _is_zero(radius):
            return cls(lanes(x), lanes(max(EPSILON * abs(x), min(abs(x), math.ulp(0)))), side=-1 if x < 0 else 1)
        x = lanes(x)
        error = larger(smaller(abs(x), math.ulp(0)), EPSILON * abs(x))
        return cls(x, error if _is_zero(radius) else OUTWARD * radius + error, one_sided=x >= radius)

    @classmethod
    def between(cls, low: Lanes, high: Lanes) -> "Ball":
        """A ball that holds this interval, and no negative number unless the interval does."""
        middle = 0.5 * low + 0.5 * high
        radius = OUTWARD * larger(middle - low, high - middle)
        return cls(select(low >= 0, larger(radius, middle), middle), radius)

    @classmethod
    def lift(cls, x: Real) -> "Ball":
        """Lanes are exact. A float stands for a number that was rounded to it, unless it `looks_exact`."""
        if isinstance(x, Ball):
            return x
        if isinstance(x, Lanes):
            return cls(x, lanes(0.0))
        return cls(lanes(x), lanes(0.0), side=-1 if x < 0 else 1) if looks_exact(x) else cls.rounded(float(x))

    def literal(self, x: float, *, exact: bool) -> "Ball":
        return Ball.lift(x) if exact else Ball.rounded(x, UNDERFLOW)

    def is_positive(self) -> Mask:
        return self.middle > self.radius

    def is_negative(self) -> Mask:
        return -self.middle > self.radius

    def may_be_zero(self) -> Mask:
        return (abs(self.middle) <= self.radius) & self.radius.is_finite()

    def keeps_to(self, side: int) -> Mask:
        """Whether the true value is sure to be 0 or of this sign."""
        clear = (self.middle if side > 0 else -self.middle) >= self.radius
        return clear if self.one_sided is None or side != self.side else clear | self.one_sided

    def not_negative(self) -> "Ball":
        return replace(self, one_sided=self.middle >= 0, side=1)

    def plus(self, other: Real) -> "Ball":
        """A sum loses nothing to underflow."""
        term = Ball.lift(other)
        middle = self.middle + term.middle
        spread = self.radius if _is_exact(other) else self.radius + term.radius
        one_sided = self.keeps_to(self.side) & term.keeps_to(self.side)
        return Ball(middle, OUTWARD * spread + EPSILON * abs(middle), one_sided=one_sided, side=self.side)

    def times(self, other: Real) -> "Ball":
        if isinstance(other, float) and other == 1:
            return self
        factor = Ball.lift(other)
        middle, size, reach = self.middle * factor.middle, abs(self.middle), abs(factor.middle)
        if _is_exact(other):
            spread = reach * self.radius
        else:
            reach += factor.radius
            spread = size * factor.radius + reach * self.radius
        underflow = select(smaller(size + self.radius, reach) > 0, UNDERFLOW, 0.0)
        one_sided = self.keeps_to(self.side) & factor.keeps_to(factor.side)
        radius = OUTWARD * spread + (EPSILON * abs(middle) + underflow)
        return Ball(middle, radius, one_sided=one_sided, side=self.side * factor.side)

    def __neg__(self) -> "Ball":
        return replace(self, middle=-self.middle, side=-self.side)

    def apply(self, name: str) -> "Ball":
        if name == "floor":
            return self._floor()
        result = self._step(name) if name in ("sign", "heaviside", "impulse") else self._continuous(name)
        if name in ranges.NEVER_NEGATIVE:
            return replace(result, one_sided=all_of([]))
        one_sided = self.keeps_to(self.side)
        if name in ("sin", "tan"):
            return replace(result, one_sided=one_sided & (abs(self.middle) + self.radius < 1.5), side=self.side)
        return replace(result, one_sided=one_sided, side=self.side) if name in SAME_SIGN else result

    def _step(self, name: str) -> "Ball":
        value, apart = ON_LANES[name](self.middle), abs(self.middle) > self.radius
        if name == "impulse":
            return Ball(value, select(apart, 0.0, math.inf))
        centre, half_jump = (0.0, 1.0) if name == "sign" else (0.5, 0.5)
        across = self.may_be_zero() & (self.radius > 0)
        return Ball(
            select(across, centre, value), select(across, half_jump, select(apart | self.may_be_zero(), 0.0, math.inf))
        )

    def _floor(self) -> "Ball":
        interval = Interval.around(self.middle, self.radius)
        steps = Ball.between(interval.low.floor(), interval.high.floor())
        known = interval.is_finite()
        return Ball(select(known, steps.middle, self.middle.floor()), select(known, steps.radius, math.inf))

    def _continuous(self, name: str) -> "Ball":
        x, radius = self.middle, self.radius
        value = ON_LANES[name](x)
        if name == "absolute":
            estimate, wide = Ball(value, radius), radius > value
        else:
            spread, room = _first_order(name, x, radius, value)
            error = ranges.function_error(name) * abs(value) + smaller(UNDERFLOW, abs(x) + radius)
            estimate, wide = Ball(value, CURVATURE * spread + error), radius * (1 / NARROW) > room

        def enclose(middle: Lanes, radius: Lanes, *not_negative: Lanes) -> Ball:
            interval = Interval.around(middle, radius)
            inside = interval.above_zero(not_negative[0] > 0) if not_negative else interval
            ball = _from_range(ranges.of_function(name, inside), interval)
            return _within_one(ball) if name in ("sin", "cos", "tanh") else ball

        return estimate._unless(
            wide, name, enclose, [x, radius, *([lanes(self.keeps_to(1))] if name == "sqrt" else [])]
        )

    def whole_power(self, exponent: int) -> "Ball":
        x, radius = self.middle, self.radius
        value = elementary.whole_power(x, exponent)
        spread = abs(elementary.whole_power(x, exponent - 1)) * radius
        error = exponent * EPSILON * abs(value) + select(abs(x) > 0, UNDERFLOW, 0.0)

        def enclose(middle: Lanes, radius: Lanes) -> Ball:
            interval = Interval.around(middle, radius)
            return _from_range(ranges.of_whole_power(exponent, interval), interval)

        estimate = Ball(value, exponent * CURVATURE * spread + error)
        result = estimate._unless(radius * (exponent / NARROW) > abs(x), f"power {exponent}", enclose, [x, radius])
        if exponent % 2:
            return replace(result, one_sided=self.keeps_to(self.side), side=self.side)
        return replace(result, one_sided=all_of([]))

    def power(self, exponent: "Ball", shift: Lanes | None = None) -> "Ball":
        x, p = self.middle, exponent.middle
        value, share = elementary.power(x, p, shift), self.radius / abs(x)
        growth = (abs(p) + exponent.radius) * share + abs(elementary.log(abs(x))) * exponent.radius
        estimate = Ball(value, (CURVATURE * growth + ranges.power_error(p, shift)) * abs(value) + UNDERFLOW)
        narrow = (share + growth <= NARROW) & ((x > 0) | _is_whole(p, exponent.radius))
        arguments = [x, self.radius, lanes(self.keeps_to(1)), p, exponent.radius]
        name, arguments = ("power", arguments) if shift is None else ("shifted power", [*arguments, shift])
        return replace(estimate._unless(~narrow, name, _wide_power, arguments), one_sided=self.keeps_to(1))

    def maximum(self, other: "Ball") -> "Ball":
        lead = self - other
        first, second, close = lead.is_positive(), lead.is_negative(), lead.may_be_zero()
        either = select(close, larger(self.radius, other.radius), math.inf)
        estimate = Ball(
            larger(self.middle, other.middle), select(first, self.radius, select(second, other.radius, either))
        )
        wide = close & (either > NARROW * abs(estimate.middle))
        result = estimate._unless(
            wide, "maximum", _wide_maximum, [self.middle, self.radius, other.middle, other.radius]
        )
        if self.side < 0 and other.side < 0:
            return replace(result, one_sided=self.keeps_to(-1) & other.keeps_to(-1), side=-1)
        return replace(result, one_sided=self.keeps_to(1) | other.keeps_to(1))

    def where(self, condition: Real, otherwise: "Ball") -> "Ball":
        """A condition that may go either way leaves both."""
        test = Ball.lift(condition)
        first = test.middle > 0
        gap = abs(self.middle - otherwise.middle)
        either = OUTWARD * (gap + self.radius + otherwise.radius)
        radius = select(test.is_positive(), self.radius, select(-test.middle >= test.radius, otherwise.radius, either))
        return Ball(select(first, self.middle, otherwise.middle), radius)

    def scaled(self, exponent: Lanes) -> "Ball":
        underflow = select(abs(self.middle) + self.radius > 0, UNDERFLOW, 0.0)
        radius = self.radius.scaled(exponent) + underflow
        return Ball(self.middle.scaled(exponent), radius, one_sided=self.keeps_to(self.side), side=self.side)

    def rough(self) -> tuple[Lanes, Scalar]:
        """The end that is further from 0."""
        reach = select(self.radius.is_finite(), self.radius, 0.0)
        return self.middle + select(self.middle < 0, -reach, reach), 0.0

    def _unless(self, wide: Mask, name: str, enclose: Callable[..., "Ball"], arguments: Sequence[Lanes]) -> "Ball":
        """This estimate, but `enclose(*arguments)` in the lanes where an operand is too wide for it.

        That takes several times the instructions. So it is skipped if no lane needs it, and a program holds one copy
        of it for each `name`.
        """

        def trace(given: list[Lanes]) -> list[Lanes]:
            ball = enclose(*given[1:])
            known = ball.radius.is_finite()
            return [select(known, ball.middle, given[0]), select(known, ball.radius, math.inf)]

        routine = current().module.shared.setdefault(name, Routine(trace))
        middle, radius = Variable(self.middle), Variable(select(wide, math.inf, self.radius))
        with when(wide):
            for variable, value in zip((middle, radius), routine([self.middle, *arguments]), strict=True):
                variable.set(value)
        return Ball(middle.get(), radius.get())


def _is_zero(x: Scalar) -> bool:
    return not isinstance(x, Lanes) and x == 0


def _is_exact(x: Real) -> bool:
    return isinstance(x, Lanes) or (not isinstance(x, Ball) and looks_exact(x))


def _is_whole(middle: Lanes, radius: Lanes) -> Mask:
    return middle.floor().equals(middle) & (radius <= WHOLE * (1.0 + abs(middle)))


def _first_order(name: str, x: Lanes, radius: Lanes, value: Lanes) -> tuple[Lanes, Scalar]:
    """The radius times the function's slope, and the distance over which that slope changes."""
    rules: dict[str, Callable[[], tuple[Lanes, Scalar]]] = {
        "reciprocal": lambda: (abs(value) * (abs(value) * radius), abs(x)),
        "sqrt": lambda: (radius / larger(2.0 * value, UNDERFLOW), x),
        "exp": lambda: (value * radius, 1.0),
        "expm1": lambda: ((value + 1.0) * radius, 1.0),
        "log": lambda: (radius / abs(x), x),
        "log1p": lambda: (radius / abs(1.0 + x), 1.0 + x),
        "sin": lambda: ((abs(elementary.cos(x)) + radius) * radius, 1.0),
        "cos": lambda: ((abs(elementary.sin(x)) + radius) * radius, 1.0),
        "tan": lambda: ((1.0 + value * value) * radius, 1.0 / (1.0 + abs(value))),
        "cosh": lambda: ((0.5 * abs(elementary.exp(x) - elementary.exp(-x)) + value * radius) * radius, 1.0),
        "tanh": lambda: (abs(1.0 - value * value) * radius, 1.0),
        "asin": lambda: (radius / larger(((1.0 - x) * (1.0 + x)).sqrt(), UNDERFLOW), 1.0 - abs(x)),
        "atan": lambda: (radius / (1.0 + x * x), larger(abs(x), 1.0)),
    }
    return rules["asin" if name == "acos" else name]()


def _from_range(values: Interval, *operands: Interval) -> Ball:
    return Ball.between(*values.only_if(all_of(operand.is_finite() for operand in operands)))


def _within_one(ball: Ball) -> Ball:
    """Moved into [-1, 1], where the true value is. The radius becomes a multiple of EPSILON, so 1 - radius is exact."""
    radius = smaller(1.0, (ball.radius + (1.0 + EPSILON)) - 1.0)
    moved = (abs(ball.middle) + ball.radius >= 1) & ball.radius.is_finite()
    return Ball(
        select(moved, clip(ball.middle, radius - 1.0, 1.0 - radius), ball.middle), select(moved, radius, ball.radius)
    )


def _wide_power(
    x: Lanes, radius: Lanes, not_negative: Lanes, p: Lanes, p_radius: Lanes, shift: Lanes | None = None
) -> Ball:
    whole_base = Interval.around(x, radius)
    base = whole_base.above_zero(not_negative > 0)
    needs_whole = (base.low < 0) | (base.low.equals(0) & p.equals(0))
    exponent = Interval.around(p, select(needs_whole & _is_whole(p, p_radius), 0.0, p_radius))
    return _from_range(ranges.of_power(base, exponent, shift), whole_base, exponent)


def _wide_maximum(a: Lanes, a_radius: Lanes, b: Lanes, b_radius: Lanes) -> Ball:
    return _from_range(ranges.of_maximum(Interval.around(a, a_radius), Interval.around(b, b_radius)))
