"""The functions of a model's source on Arb's balls: bare for speed, and as a `Number` that `Dual` can differentiate."""

import operator
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeAlias

import flint
from flint import arb

from scanner_kernels.lanes import Lanes, Scalar
from scanner_kernels.numbers import functions
from scanner_kernels.numbers.functions import Number, Real
from scanner_kernels.numbers.ranges import EPSILON
from scanner_kernels.thresholds import BITS

Arb: TypeAlias = Any

UNKNOWN = arb("nan")

_SIMPLE = 10**12
"""No more digits than this has are taken to have been typed."""

_LOCK = threading.RLock()


@contextmanager
def more_digits(bits: int = BITS) -> Iterator[None]:
    """Arb has one precision for the whole process, so threads take turns."""
    with _LOCK, flint.ctx.workprec(bits):
        yield


def meant(value: float) -> Arb:
    """The short decimal or simple fraction of which a float is the rounding, and else the float itself."""
    if not 0 < abs(value) < float("inf"):
        return arb(value)
    decimal, fraction = Fraction(f"{value:.11e}"), Fraction(value).limit_denominator(10**6)
    for simple in (decimal, fraction) if abs(fraction.numerator * fraction.denominator) < _SIMPLE else (decimal,):
        if abs(simple - Fraction(value)) <= EPSILON * abs(value):
            return _ratio(simple.numerator, simple.denominator)
    return arb(value)


def _ratio(numerator: int, denominator: int) -> Arb:
    return arb(numerator) / denominator


def _literal(x: Arb, _like: Arb, *, exact: bool = True) -> Arb:
    return arb(x)


def _sign(x: Arb) -> Arb:
    return x.sgn() if x.is_finite() else UNKNOWN


def _whole_power(x: Arb, exponent: int) -> Arb:
    """Arb's own power is undefined on a ball that holds 0."""
    if exponent < 2:
        return x if exponent == 1 else arb(1) if exponent == 0 else 1 / _whole_power(x, -exponent)
    half = _whole_power(x, exponent // 2)
    return half * half * x if exponent % 2 else half * half


def _power(base: Arb, exponent: Arb) -> Arb:
    base, exponent = arb(base), arb(exponent)
    if exponent.is_integer() and abs(exponent) < 2**20:
        return _whole_power(base, int(exponent.unique_fmpz()))
    return base**exponent


def _where(condition: Arb, then: Arb, otherwise: Arb) -> Arb:
    if condition > 0:
        return arb(then)
    return arb(otherwise) if condition <= 0 or not condition.is_finite() else arb(then).union(arb(otherwise))


def _same(x: Real, *_: Any, **__: Any) -> Real:
    return x


_UNARY: dict[str, Callable[[Arb], Arb]] = {
    "reciprocal": lambda x: 1 / x,
    "absolute": abs,
    "sign": _sign,
    "heaviside": lambda x: (_sign(x) + 1) / 2,
    "impulse": lambda x: arb(0) if x != 0 else UNKNOWN,
    **{name: getattr(arb, name) for name in ("sqrt", "floor", "exp", "expm1", "log", "log1p", "cosh", "sinh", "tanh")},
    **{name: getattr(arb, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
}


class Precise(Number):
    """One of Arb's balls."""

    __slots__ = ("ball",)

    def __init__(self, ball: Arb) -> None:
        self.ball = ball

    @classmethod
    def lift(cls, x: Real) -> "Precise":
        return x if isinstance(x, Precise) else cls(arb(x))

    def literal(self, x: float, *, exact: bool) -> "Precise":
        return Precise(arb(x))

    def plus(self, other: Real) -> "Precise":
        return Precise(self.ball + Precise.lift(other).ball)

    def times(self, other: Real) -> "Precise":
        return Precise(self.ball * Precise.lift(other).ball)

    def __neg__(self) -> "Precise":
        return Precise(-self.ball)

    def apply(self, name: str) -> "Precise":
        return Precise(_UNARY[name](self.ball))

    def whole_power(self, exponent: int) -> "Precise":
        return Precise(_whole_power(self.ball, exponent))

    def power(self, exponent: "Precise", shift: Lanes | None = None) -> "Precise":
        return Precise(_power(self.ball, exponent.ball))

    def maximum(self, other: "Precise") -> "Precise":
        return Precise(self.ball.max(other.ball))

    def where(self, condition: Real, otherwise: "Precise") -> "Precise":
        return Precise(_where(Precise.lift(condition).ball, self.ball, otherwise.ball))

    def scaled(self, exponent: Lanes) -> "Precise":
        raise TypeError("Arb's exponents have no bound, so its numbers are never scaled")

    def rough(self) -> tuple[Lanes, Scalar]:
        raise TypeError("with more digits every form is taken as it was written")


_UNBOUNDED: dict[str, Any] = {**dict.fromkeys(("Extended", "narrowed", "mantissa"), _same), "doublings": lambda _: None}

BARE: dict[str, Any] = {
    **_UNARY,
    **_UNBOUNDED,
    "ratio": _ratio,
    "pi": arb.pi,
    "literal": _literal,
    "roughly": lambda _: UNKNOWN,  # which chooses the form that was written: a series would be cut short
    "where": _where,
    "whole_power": _whole_power,
    "power": _power,
    "positive_power": _power,
    "maximum": lambda a, b: arb(a).max(arb(b)),
    "minimum": lambda a, b: arb(a).min(arb(b)),
}
"""What the source calls, for bare balls."""

WRAPPED = {
    **vars(functions),
    **_UNBOUNDED,
    "ratio": lambda numerator, denominator: Precise(_ratio(numerator, denominator)),
    "pi": lambda: Precise(arb.pi()),
    "roughly": lambda _: Precise(UNKNOWN),
}
"""... and for `Precise` ones."""


def largest(balls: list[Arb]) -> Arb:
    """An exact number that none of them exceeds in size. They must be finite."""
    return max(map(operator.methodcaller("abs_upper"), balls), default=arb(0))
