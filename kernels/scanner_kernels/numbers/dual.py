"""Forward-mode differentiation over any other kind of number. Derivatives that are zero by structure cost nothing.

Over balls the derivatives hold where the value is defined: those of log(-1 ± 0.1) are finite, though the value is not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from scanner_kernels.lanes import Lanes, Scalar
from scanner_kernels.numbers import functions
from scanner_kernels.numbers.functions import Number, Real, literal, reciprocal, rough, scaled, where, whole_power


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

    def partial(self, i: int) -> Real:
        return self.partials.get(i, 0.0)

    def gradient(self, size: int) -> list[Real]:
        return list(map(self.partial, range(size)))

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
            "reciprocal": lambda: -whole_power(value, 2),
            "sqrt": lambda: 0.5 * reciprocal(value),
            "absolute": lambda: functions.sign(x),
            "sign": lambda: functions.impulse(x),
            "heaviside": lambda: functions.impulse(x),
            "floor": lambda: functions.impulse(x - value),
            "exp": lambda: value,
            "expm1": lambda: functions.exp(x),
            "log": lambda: reciprocal(x),
            "log1p": lambda: reciprocal(1.0 + x),
            "sin": lambda: functions.cos(x),
            "cos": lambda: -functions.sin(x),
            "tan": lambda: 1.0 + whole_power(value, 2),
            "cosh": lambda: functions.sinh(x),
            "tanh": lambda: 1.0 - whole_power(value, 2),
            "asin": lambda: reciprocal(functions.sqrt(1.0 - whole_power(x, 2))),
            "acos": lambda: -reciprocal(functions.sqrt(1.0 - whole_power(x, 2))),
            "atan": lambda: reciprocal(1.0 + whole_power(x, 2)),
        }
        return _chain(value, (slopes[name](), self))

    def whole_power(self, exponent: int) -> "Dual":
        slope = float(exponent) * whole_power(self.value, exponent - 1)
        return _chain(whole_power(self.value, exponent), (slope, self))

    def not_negative(self) -> "Dual":
        return Dual(self.value.not_negative(), self.partials) if isinstance(self.value, Number) else self

    def literal(self, x: float, *, exact: bool) -> Real:
        return literal(x, self.value, exact=exact)

    def power(self, exponent: "Dual", shift: Lanes | None = None) -> "Dual":
        value = functions.power(self.value, exponent.value, shift)
        terms = []
        if self.partials:
            lowered = literal(exponent.value, value) - 1.0
            terms.append((exponent.value * functions.power(self.value, lowered, shift), self))
        if exponent.partials:
            terms.append((value * functions.log(self.value), exponent))
        return _chain(value, *terms)

    def maximum(self, other: "Dual") -> "Dual":
        share = functions.heaviside(self.value - other.value)
        return _chain(functions.maximum(self.value, other.value), (share, self), (1.0 - share, other))

    def where(self, condition: Real, otherwise: "Dual") -> "Dual":
        test = Dual.lift(condition)
        partials = {
            i: where(test.value, self.partials.get(i, 0.0), otherwise.partials.get(i, 0.0))
            for i in sorted({*self.partials, *otherwise.partials})
        }
        jump = functions.impulse(test.value)
        for i, slope in test.partials.items():
            # A test that does not move cannot be crossed, even if it is exactly 0.
            crossed = jump if isinstance(slope, float) else where(functions.absolute(slope), jump, 0.0)
            partials[i] = partials[i] + crossed if i in partials else crossed
        return Dual(where(test.value, self.value, otherwise.value), partials)

    def scaled(self, exponent: Lanes) -> "Dual":
        partials = {i: scaled(literal(partial, self.value), exponent) for i, partial in self.partials.items()}
        return Dual(scaled(self.value, exponent), partials)

    def rough(self) -> tuple[Lanes, Scalar]:
        return rough(self.value)


def _chain(value: Real, *terms: tuple[Real, Dual]) -> Dual:
    """The chain rule: each term is a slope and the argument that it belongs to."""
    partials: dict[int, Real] = {}
    for slope, argument in terms:
        for i, partial in argument.partials.items():
            product = partial if _is_one(slope) else slope if _is_one(partial) else _product(slope, partial, value)
            partials[i] = literal(partials[i], value) + product if i in partials else product
    return Dual(value, partials)


def _product(a: Real, b: Real, like: Real) -> Real:
    return (literal(a, like) if isinstance(b, float) else a) * b


def _is_one(x: Real) -> bool:
    return isinstance(x, float) and x == 1
