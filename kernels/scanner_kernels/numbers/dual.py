"""Forward-mode differentiation over any other kind of number. Derivatives that are zero by structure cost nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

from scanner_kernels.numbers import functions
from scanner_kernels.numbers.functions import Number, Real, reciprocal


@dataclass(frozen=True)
class Dual(Number):
    value: Real
    partials: dict[int, Real]

    rank = 2

    @classmethod
    def lift(cls, x: Real) -> "Dual":
        return x if isinstance(x, Dual) else cls(x, {})

    @classmethod
    def variables(cls, values: Sequence[Real]) -> list["Dual"]:
        return [cls(value, {i: 1.0}) for i, value in enumerate(values)]

    def gradient(self, size: int) -> list[Real]:
        return [self.partials.get(i, 0.0) for i in range(size)]

    def plus(self, other: Real) -> "Dual":
        other = Dual.lift(other)
        return _chain(self.value + other.value, (1.0, self), (1.0, other))

    def times(self, other: Real) -> "Dual":
        other = Dual.lift(other)
        return _chain(self.value * other.value, (other.value, self), (self.value, other))

    def __neg__(self) -> "Dual":
        return Dual(-self.value, {i: -partial for i, partial in self.partials.items()})

    def apply(self, name: str) -> "Dual":
        x = self.value
        value = getattr(functions, name)(x)
        slopes = {
            "reciprocal": lambda: -(value * value),
            "sqrt": lambda: 0.5 * reciprocal(value),
            "absolute": lambda: functions.sign(x),
            "sign": lambda: functions.impulse(x),
            "exp": lambda: value,
            "expm1": lambda: functions.exp(x),
            "log": lambda: reciprocal(x),
            "log1p": lambda: reciprocal(1.0 + x),
            "sin": lambda: functions.cos(x),
            "cos": lambda: -functions.sin(x),
            "atan": lambda: reciprocal(1.0 + x * x),
        }
        return _chain(value, (slopes[name](), self))

    def power(self, exponent: "Dual") -> "Dual":
        value = functions.power(self.value, exponent.value)
        terms = []
        if self.partials:
            terms.append((exponent.value * functions.power(self.value, exponent.value - 1.0), self))
        if exponent.partials:
            terms.append((value * functions.log(self.value), exponent))
        return _chain(value, *terms)

    def maximum(self, other: "Dual") -> "Dual":
        share = functions.heaviside(self.value - other.value)
        return _chain(functions.maximum(self.value, other.value), (share, self), (1.0 - share, other))


def _chain(value: Real, *terms: tuple[Real, Dual]) -> Dual:
    """The chain rule: each term is a slope and the argument that it belongs to."""
    partials: dict[int, Real] = {}
    for slope, argument in terms:
        for i, partial in argument.partials.items():
            product = partial if _is_one(slope) else slope if _is_one(partial) else slope * partial
            partials[i] = partials[i] + product if i in partials else product
    return Dual(value, partials)


def _is_one(x: Real) -> bool:
    return isinstance(x, float) and x == 1
