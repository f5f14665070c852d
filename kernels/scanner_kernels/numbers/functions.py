"""The functions that generated model source calls. They take floats, lanes, or any `Number`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self, TypeAlias

from scanner_kernels.lanes import Lanes, lanes, larger
from scanner_kernels.numbers import elementary

Real: TypeAlias = Any
"""A float, `Lanes` or a `Number`."""

ON_LANES: dict[str, Callable[[Lanes], Lanes]] = {
    "reciprocal": lambda x: 1.0 / x,
    "sqrt": Lanes.sqrt,
    "absolute": abs,
    "sign": elementary.sign,
    "impulse": lambda _: lanes(0.0),
    "exp": elementary.exp,
    "expm1": elementary.expm1,
    "log": elementary.log,
    "log1p": elementary.log1p,
    "sin": elementary.sin,
    "cos": elementary.cos,
    "atan": elementary.atan,
}
"""The primitive functions of one argument. `impulse` is the derivative of `sign`."""


class Number(ABC):
    """Lanes that carry something more. In a mixed operation the operand of higher `rank` takes charge."""

    rank = 1

    @classmethod
    @abstractmethod
    def lift(cls, x: Real) -> Self:
        """x as a number of this kind."""

    @abstractmethod
    def plus(self, other: Real) -> Self: ...

    @abstractmethod
    def times(self, other: Real) -> Self: ...

    @abstractmethod
    def __neg__(self) -> Self: ...

    @abstractmethod
    def apply(self, name: str) -> Self:
        """One of the functions in `ON_LANES`."""

    @abstractmethod
    def power(self, exponent: Self) -> Self: ...

    @abstractmethod
    def maximum(self, other: Self) -> Self: ...

    def __add__(self, other: Real) -> Real:
        return other.plus(self) if _rank(other) > self.rank else self.plus(other)

    def __mul__(self, other: Real) -> Real:
        return other.times(self) if _rank(other) > self.rank else self.times(other)

    def __sub__(self, other: Real) -> Real:
        return self + -other

    def __rsub__(self, other: Real) -> Real:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__


def _rank(x: Real) -> int:
    return x.rank if isinstance(x, Number) else 0


def _primitive(name: str) -> Callable[[Real], Real]:
    return lambda x: x.apply(name) if isinstance(x, Number) else ON_LANES[name](lanes(x))


reciprocal, sqrt, absolute, sign, impulse, exp, expm1, log, log1p, sin, cos, atan = map(_primitive, ON_LANES)


def power(base: Real, exponent: Real) -> Real:
    leader = max(base, exponent, key=_rank)
    if isinstance(leader, Number):
        return leader.lift(base).power(leader.lift(exponent))
    return elementary.power(lanes(base), exponent)


def positive_power(base: Real, exponent: Real) -> Real:
    """`power` for a base that is known not to be negative."""
    if isinstance(base, Number) or isinstance(exponent, Number):
        return power(base, exponent)
    return elementary.positive_power(lanes(base), exponent)


def whole_power(base: Real, exponent: int) -> Real:
    if exponent == 1:
        return base
    if exponent > 8 and isinstance(base, Number):  # repeated products could overflow a wide number's mantissa
        return power(base, float(exponent))
    half = whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def maximum(a: Real, b: Real) -> Real:
    leader = max(a, b, key=_rank)
    return leader.lift(a).maximum(leader.lift(b)) if isinstance(leader, Number) else larger(a, b)


def minimum(a: Real, b: Real) -> Real:
    return -maximum(-a, -b)


def heaviside(x: Real) -> Real:
    return 0.5 * sign(x) + 0.5


def tan(x: Real) -> Real:
    return sin(x) * reciprocal(cos(x))


def sinh(x: Real) -> Real:
    return 0.5 * (expm1(x) - expm1(-x))


def cosh(x: Real) -> Real:
    return 0.5 * (exp(x) + exp(-x))


def tanh(x: Real) -> Real:
    grown = expm1(2.0 * minimum(20.0, x))
    return grown * reciprocal(grown + 2.0)


def asin(x: Real) -> Real:
    return 2.0 * atan(x * reciprocal(1.0 + sqrt((1.0 - x) * (1.0 + x))))


def acos(x: Real) -> Real:
    return 2.0 * atan(sqrt((1.0 - x) * reciprocal(1.0 + x)))
