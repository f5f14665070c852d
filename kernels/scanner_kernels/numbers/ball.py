"""Midpoint-radius arithmetic: a value with a bound on its distance from the true one.

With radii of rounding size it says whether a sign can be trusted; with large radii it encloses a function over a box.
A radius of infinity or NaN means that nothing is known, and every test on it is false.
"""

import math
from dataclasses import dataclass

from scanner_kernels.lanes import Lanes, Mask, Scalar, lanes, larger, select
from scanner_kernels.numbers import elementary
from scanner_kernels.numbers.functions import ON_LANES, Number, Real

EPSILON = 2.0**-52
"""Twice the error of one operation; the spare half covers the rounding of the radii themselves."""

FUNCTION_ERROR = 4 * EPSILON
UNDERFLOW = 1e-300


def _over_gap(numerator: Lanes, gap: Lanes) -> Lanes:
    """numerator / gap, or infinity if the ball reaches the singularity that the gap separates it from."""
    return select(gap > 0, numerator / gap, math.inf)


def _growth(radius: Lanes) -> Lanes:
    """A bound on exp(radius) - 1."""
    return select(radius <= 1, radius * (1.0 + radius), math.inf)


@dataclass(frozen=True)
class Ball(Number):
    middle: Lanes
    radius: Lanes

    @classmethod
    def rounded(cls, x: Scalar, radius: Scalar = 0.0) -> "Ball":
        """A value that has been rounded once, besides being uncertain by `radius`."""
        return cls(lanes(x), EPSILON * abs(lanes(x)) + radius)

    @classmethod
    def lift(cls, x: Real) -> "Ball":
        if isinstance(x, Ball):
            return x
        exact = isinstance(x, Lanes) or float(2 * x).is_integer()
        return cls(lanes(x), lanes(0.0)) if exact else cls.rounded(x)

    def is_positive(self) -> Mask:
        return self.middle > self.radius

    def is_negative(self) -> Mask:
        return -self.middle > self.radius

    def may_be_zero(self) -> Mask:
        return (abs(self.middle) <= self.radius) & self.radius.is_finite()

    def plus(self, other: Real) -> "Ball":
        other = Ball.lift(other)
        return Ball.rounded(self.middle + other.middle, self.radius + other.radius)

    def times(self, other: Real) -> "Ball":
        if isinstance(other, float) and other == 1:
            return self
        other = Ball.lift(other)
        spread = abs(self.middle) * other.radius + (abs(other.middle) + other.radius) * self.radius
        return Ball.rounded(self.middle * other.middle, spread)

    def __neg__(self) -> "Ball":
        return Ball(-self.middle, self.radius)

    def apply(self, name: str) -> "Ball":
        x, radius = self.middle, self.radius
        value = ON_LANES[name](x)
        one_sided = (abs(x) > radius) | radius.equals(0)
        match name:
            case "sign":
                return Ball(select(one_sided, value, 0.0), lanes(~one_sided))
            case "impulse":
                return Ball(value, select(abs(x) > radius, 0.0, math.inf))
            case "reciprocal":
                spread = _over_gap(abs(value) * radius, abs(x) - radius)
            case "sqrt":
                spread = select(radius.equals(0), 0.0, radius / larger(value, radius.sqrt()))
            case "exp":
                spread = _exponential_spread(x, radius, value)
            case "expm1":
                spread = _exponential_spread(x, radius, value + (1.0 + EPSILON))
            case "log":
                spread = _over_gap(radius, x - radius)
            case "log1p":
                spread = _over_gap(radius, 1.0 + x - radius)
            case "atan":
                nearest = larger(abs(x) - radius, 0.0)
                spread = radius / (1.0 + nearest * nearest)
            case _:
                spread = radius
        return Ball(value, spread + FUNCTION_ERROR * abs(value))

    def power(self, exponent: "Ball") -> "Ball":
        value = elementary.power(self.middle, exponent.middle)
        logarithm = Ball(abs(self.middle), self.radius).apply("log") * exponent
        spread = abs(value) * (_growth(logarithm.radius) + FUNCTION_ERROR)
        # A ball that touches zero has no logarithm, but a power that is not negative is bounded on it.
        reach = elementary.positive_power(abs(self.middle) + self.radius, exponent.middle)
        touching = (abs(self.middle) <= self.radius) & (exponent.middle >= 0)
        return Ball(value, select(touching, select(exponent.middle.equals(0), 0.0, 2.0 * reach), spread))

    def maximum(self, other: "Ball") -> "Ball":
        first, second = (self - other).is_positive(), (other - self).is_positive()
        radius = select(first, self.radius, select(second, other.radius, self.radius + other.radius))
        return Ball(larger(self.middle, other.middle), radius)


def _exponential_spread(x: Lanes, radius: Lanes, value: Lanes) -> Lanes:
    vanishing = x + radius < math.log(UNDERFLOW)
    return select(vanishing, 0.0, value * _growth(radius)) + UNDERFLOW
