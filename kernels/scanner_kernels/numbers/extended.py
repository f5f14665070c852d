"""Any kind of number times a power of two of any size, for the high powers in a term such as K**n/(K**n + X**n).

The exponent is plain lanes, chosen from rough sizes. Any choice stands for the same number and scaling by it is exact,
so it needs neither derivatives nor a radius. `Wide` does the same for the states, but holds only lanes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter

from scanner_kernels.lanes import Lanes, Mask, Scalar, all_of, clip, lanes, larger, select
from scanner_kernels.numbers import elementary, functions
from scanner_kernels.numbers.elementary import LARGEST_SHIFT, LN2
from scanner_kernels.numbers.functions import Number, Real, literal, rough, scaled, where

FAR_APART = 500.0
"""In doublings."""

ORDINARY_POWER = 1e60
"""Products and quotients of a few powers within this factor of 1 are still floats."""


@dataclass(frozen=True)
class Extended(Number):
    """mantissa * 2**exponent. An exponent of None stands for 0 in every lane."""

    mantissa: Real
    exponent: Lanes | None = None
    is_positive: bool = False

    rank = 4

    @classmethod
    def lift(cls, x: Real) -> "Extended":
        return x if isinstance(x, Extended) else cls(x)

    def rough(self) -> tuple[Lanes, Scalar]:
        mantissa, exponent = rough(self.mantissa)
        return mantissa, exponent if self.exponent is None else exponent + self.exponent

    def scaled(self, exponent: Lanes) -> "Extended":
        return Extended(self.mantissa, exponent if self.exponent is None else self.exponent + exponent)

    def not_negative(self) -> "Extended":
        return replace(self, is_positive=True)

    def _height(self) -> Lanes:
        """A whole number near log2 |self|, and -inf for 0."""
        mantissa, exponent = self.rough()
        return select(mantissa.equals(0), -math.inf, elementary.binade(mantissa) + exponent)

    def _at(self, exponent: Lanes, like: Real) -> Real:
        """The mantissa that goes with another exponent."""
        return scaled(literal(self.mantissa, like), -exponent if self.exponent is None else self.exponent - exponent)

    def _aligned(self, other: "Extended") -> tuple[Real, Real, Lanes]:
        """Both mantissas, at the exponent that brings the larger near 1."""
        common = _or_zero(larger(self._height(), other._height()))
        return self._at(common, other.mantissa), other._at(common, self.mantissa), common

    def plus(self, other: Real) -> "Extended":
        mine, theirs, common = self._aligned(Extended.lift(other))
        return Extended(mine + theirs, common)

    def times(self, other: Real) -> "Extended":
        other = Extended.lift(other)
        product = Extended(self.mantissa * other.mantissa, self.exponent)
        return product if other.exponent is None else product.scaled(other.exponent)

    def __neg__(self) -> "Extended":
        return Extended(-self.mantissa, self.exponent)

    def maximum(self, other: "Extended") -> "Extended":
        """At the exponent of the one that wins, which may be far the smaller in size. The loser need only lose."""
        mine, theirs, either = self._aligned(other)
        heights = self._height(), other._height()
        winner = select(rough(mine - theirs)[0] > 0, *heights)
        common = select(winner.is_finite(), winner, either)
        mine, theirs = (
            x._at(larger(common, height - FAR_APART), like.mantissa)
            for x, like, height in zip((self, other), (other, self), heights, strict=True)
        )
        return Extended(functions.maximum(mine, theirs), common)

    def where(self, condition: Real, otherwise: "Extended") -> "Extended":
        return Extended(where(condition, narrowed(self), narrowed(otherwise)))

    def apply(self, name: str) -> "Extended":
        function = getattr(functions, name)
        if name == "exp":
            return self._exp()
        if name == "cosh":
            return (self._exp() + (-self)._exp()).scaled(lanes(-1.0))  # type: ignore[no-any-return]
        if self.exponent is None or name == "absolute":
            return Extended(function(self.mantissa), self.exponent)
        match name:
            case "reciprocal":
                return Extended(function(self.mantissa), -self.exponent)
            case "sqrt":
                half = (0.5 * self.exponent).floor()
                return Extended(function(self._at(2.0 * half, None)), half)
            case "log":
                height = _or_zero(self._height())
                height = select(abs(height) < 64, 0.0, height)  # near 1 the two terms would cancel
                return Extended(function(self._at(height, None)) + literal(LN2, self.mantissa) * height)
            case "log1p":
                large = (self + 1.0).apply("log").mantissa
                return Extended(where(self._height(), large, function(narrowed(self))))
        return Extended(function(narrowed(self)))

    def _exp(self) -> "Extended":
        z = narrowed(self)
        doublings = (functions.roughly(z) * (1 / LN2)).floor()
        doublings = _or_zero(select(abs(doublings) < FAR_APART / 4, 0.0, doublings))
        return Extended(functions.exp(z - literal(LN2, z) * doublings), doublings)

    def whole_power(self, exponent: int) -> "Extended":
        height = _or_zero(self._height())
        return Extended(functions.whole_power(self._at(height, None), exponent), float(exponent) * height)

    def power(self, exponent: "Extended", shift: Lanes | None = None) -> "Extended":
        p, height = narrowed(exponent), None if self.exponent is None else _or_zero(self._height())
        base = self.mantissa if height is None else self._at(height, None)
        (size, doublings), (rough_p, more) = rough(base), rough(p)
        logarithm = elementary.log(size if self.is_positive else abs(size))  # the very one that the power takes
        own = rough_p.scaled(lanes(more)) * (logarithm * (1 / LN2) + doublings)
        own = clip(_or_zero(own).floor(), -LARGEST_SHIFT, LARGEST_SHIFT)
        result = Extended((functions.positive_power if self.is_positive else functions.power)(base, p, own), own)
        if height is not None:
            result *= Extended(2.0).not_negative().power(Extended(literal(p, base) * height))
        return result if shift is None else result.scaled(-shift)


def narrowed(x: Extended) -> Real:
    """As a number of its mantissa's kind."""
    return x.mantissa if x.exponent is None else scaled(x.mantissa, x.exponent)


SCOPE = {
    "Extended": Extended,
    "narrowed": narrowed,
    "mantissa": attrgetter("mantissa"),
    "doublings": attrgetter("exponent"),
}
"""What a model's source calls for its high powers."""


class Unextended:
    """Stands in for the functions of high powers in a model's source, and notes their values on plain lanes."""

    def __init__(self) -> None:
        self._seen: list[Lanes] = []

    def scope(self) -> dict[str, Callable[..., Real]]:
        def noted(function: Callable[..., Real]) -> Callable[..., Real]:
            def apply(*arguments: Real) -> Real:
                self._seen.append(value := lanes(function(*arguments)))
                return value

            return apply

        names = ("power", "positive_power", "whole_power", "exp", "cosh")
        powers = {name: noted(getattr(functions, name)) for name in names}

        def plain(x: Real, exponent: Lanes | None = None) -> Real:
            return x if exponent is None else noted(scaled)(x, exponent)

        return powers | dict.fromkeys(("Extended", "narrowed", "mantissa"), plain)

    def is_sound(self) -> Mask:
        """Whether every power was of an ordinary size."""
        return all_of((abs(value) > 1 / ORDINARY_POWER) & (abs(value) < ORDINARY_POWER) for value in self._seen)


def _or_zero(x: Lanes) -> Lanes:
    return select(x.is_finite(), x, 0.0)
