"""The functions that generated model source calls. They take floats, lanes, or any `Number`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self, TypeAlias

from scanner_kernels.lanes import Lanes, Scalar, lanes, larger, select
from scanner_kernels.numbers import elementary

Real: TypeAlias = Any
"""A float, `Lanes` or a `Number`."""

ON_LANES: dict[str, Callable[[Lanes], Lanes]] = {
    "reciprocal": lambda x: 1.0 / x,
    "sqrt": Lanes.sqrt,
    "absolute": abs,
    "sign": elementary.sign,
    "heaviside": lambda x: 0.5 * elementary.sign(x) + 0.5,
    "floor": Lanes.floor,
    "impulse": lambda _: lanes(0.0),
    "exp": elementary.exp,
    "expm1": elementary.expm1,
    "log": elementary.log,
    "log1p": elementary.log1p,
    "sin": elementary.sin,
    "cos": elementary.cos,
    "tan": elementary.tan,
    "cosh": elementary.cosh,
    "tanh": elementary.tanh,
    "asin": elementary.asin,
    "acos": elementary.acos,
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
    def power(self, exponent: Self, shift: Lanes | None = None) -> Self:
        """Divided by 2**shift, before it can under- or overflow."""

    @abstractmethod
    def maximum(self, other: Self) -> Self: ...

    @abstractmethod
    def where(self, condition: Real, otherwise: Self) -> Self:
        """This number where the condition is positive. The one that is not chosen may be undefined."""

    @abstractmethod
    def scaled(self, exponent: Lanes) -> Self:
        """Times 2**exponent, for a whole exponent of any size."""

    @abstractmethod
    def rough(self) -> tuple[Lanes, Scalar]:
        """m and a whole k such that the number is about m * 2**k. Only an exact 0 has m = 0."""

    def whole_power(self, exponent: int) -> Real:
        """For an exponent of 2 or more."""
        if exponent > 8:  # repeated products could overflow a wide number's mantissa
            return power(self, float(exponent))
        half = whole_power(self, exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def not_negative(self) -> Self:
        """The same number, of which the caller knows that it is not negative."""
        return self

    def literal(self, x: float, *, exact: bool) -> Real:
        """x in the form in which arithmetic on it is as careful as on this number."""
        return x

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


reciprocal, sqrt, absolute = map(_primitive, ("reciprocal", "sqrt", "absolute"))
sign, heaviside, floor, impulse = map(_primitive, ("sign", "heaviside", "floor", "impulse"))
exp, expm1, log, log1p, cosh, tanh = map(_primitive, ("exp", "expm1", "log", "log1p", "cosh", "tanh"))
sin, cos, tan, asin, acos, atan = map(_primitive, ("sin", "cos", "tan", "asin", "acos", "atan"))


def looks_exact(x: float) -> bool:
    """Whether a float is taken to be just the number that was meant: a multiple of 1/2 that is not huge."""
    return abs(x) < 2.0**52 and float(2 * x).is_integer()


def ratio(numerator: int, denominator: int) -> float:
    return numerator / denominator


def pi() -> float:
    return math.pi


def literal(x: Real, like: Real, *, exact: bool = True) -> Real:
    """A float as a ball if `like` is one, so that arithmetic among floats does not round unnoticed.

    `exact=False` marks a float that only `looks_exact`. Anything but a float is returned as it is.
    """
    return like.literal(x, exact=exact) if isinstance(x, float) and isinstance(like, Number) else x


def power(base: Real, exponent: Real, shift: Lanes | None = None) -> Real:
    leader = max(base, exponent, key=_rank)
    if isinstance(leader, Number):
        return leader.lift(base).power(leader.lift(exponent), shift)
    return elementary.power(lanes(base), exponent, shift)


def positive_power(base: Real, exponent: Real, shift: Lanes | None = None) -> Real:
    """`power` for a base that is known not to be negative."""
    if isinstance(base, Number) or isinstance(exponent, Number):
        return power(base.not_negative() if isinstance(base, Number) else base, exponent, shift)
    return elementary.positive_power(lanes(base), exponent, shift)


def scaled(x: Real, exponent: Lanes) -> Real:
    return (x if isinstance(x, Number) else lanes(x)).scaled(exponent)


def rough(x: Real) -> tuple[Lanes, Scalar]:
    return x.rough() if isinstance(x, Number) else (lanes(x), 0.0)


def roughly(x: Real) -> Lanes:
    """Plain lanes, to choose between two forms of one function. Of a ball it is the end that is further from 0."""
    mantissa, exponent = rough(x)
    return mantissa.scaled(exponent) if isinstance(exponent, Lanes) else mantissa


def where(condition: Real, then: Real, otherwise: Real) -> Real:
    """`then` where the condition is positive, and `otherwise` where it is not, or is undefined."""
    leader = max(condition, then, otherwise, key=_rank)
    if isinstance(leader, Number):
        return leader.lift(then).where(condition, leader.lift(otherwise))
    return select(lanes(condition) > 0, then, otherwise)


def whole_power(base: Real, exponent: int) -> Real:
    if exponent == 1:
        return base
    return base.whole_power(exponent) if isinstance(base, Number) else elementary.whole_power(lanes(base), exponent)


def maximum(a: Real, b: Real) -> Real:
    leader = max(a, b, key=_rank)
    return leader.lift(a).maximum(leader.lift(b)) if isinstance(leader, Number) else larger(a, b)


def minimum(a: Real, b: Real) -> Real:
    return -maximum(-a, -b)


def sinh(x: Real) -> Real:
    """Both terms rise with x, so on a ball nothing is lost by taking them apart."""
    return 0.5 * (expm1(x) - expm1(-x))
