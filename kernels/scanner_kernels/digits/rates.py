"""A model's rates and their slopes at one point, with more digits. Where a rate is 0/0 it is given its limit."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

from flint import arb

from scanner_kernels.digits.arithmetic import BARE, UNKNOWN, WRAPPED, Arb, Precise
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.points.spread import spread_table
from scanner_kernels.system import System
from scanner_kernels.thresholds import APPROACHES, PERSISTS

Vector = Sequence[Arb]


@cache
def _functions(system: System, *, wrapped: bool) -> dict[str, Any]:
    return system.defined(WRAPPED if wrapped else BARE)


class PreciseRates:
    """`inputs` are those of the system's source. To be used within `more_digits`."""

    def __init__(self, system: System, inputs: Vector, function: str = "reduced_rates") -> None:
        self.system, self._inputs, self._function = system, list(inputs), function

    def values(self, x: Vector, whole: Sequence[bool]) -> list[Arb]:
        """The reduced rates. Those that are wanted `whole` are multiplied by their state, if it was factored out."""
        values = self._values(x, whole)
        if all(value.is_finite() for value in values):
            return values
        return self._limits(values, x, lambda rates, near: rates._values(near, whole))

    def slopes(self, x: Vector, whole: Sequence[bool]) -> list[list[Arb]]:
        """Their Jacobian. At a jump it is unknown."""
        n, slopes = len(x), self._slopes(x, whole)
        if not all(ball.is_finite() for ball in slopes) and not all(
            ball.is_finite() for ball in self._values(x, whole)
        ):
            slopes = self._limits(slopes, x, lambda rates, near: rates._slopes(near, whole))
        return [slopes[row * n : (row + 1) * n] for row in range(n)]

    def _values(self, x: Vector, whole: Sequence[bool]) -> list[Arb]:
        reduced = _functions(self.system, wrapped=False)[self._function](self._inputs, self._constants, x)
        return [arb(rate) for rate in self._multiplied(reduced, x, whole)]

    def _slopes(self, x: Vector, whole: Sequence[bool]) -> list[Arb]:
        variables = Dual.variables(list(map(Precise, x)))
        reduced = _functions(self.system, wrapped=True)[self._function](*self._wrapped, variables)
        rates = self._multiplied(reduced, variables, whole)
        return [Precise.lift(slope).ball for rate in rates for slope in Dual.lift(rate).gradient(len(x))]

    def _multiplied(self, reduced: Sequence[Any], x: Sequence[Any], whole: Sequence[bool]) -> list[Any]:
        terms = zip(reduced, x, whole, self.system.factored, strict=True)
        return [rate * state if wanted and factored else rate for rate, state, wanted, factored in terms]

    @cached_property
    def _constants(self) -> list[Arb]:
        constants: list[Arb] = _functions(self.system, wrapped=False)["constants"](self._inputs)
        return constants

    @cached_property
    def _wrapped(self) -> tuple[list[Precise], list[Precise]]:
        inputs = list(map(Precise, self._inputs))
        return inputs, _functions(self.system, wrapped=True)["constants"](inputs)

    def _limits(self, direct: Vector, x: Vector, evaluate: Callable[["PreciseRates", Vector], Vector]) -> list[Arb]:
        """From two sides and at two distances. The parameters move too, as (x**a - 1)/a needs at a = 0."""
        if not all(state.is_exact() for state in x):
            return list(direct)
        signed = [*[False] * len(self._inputs), *self.system.positive]
        approaches = []
        for number, (distance, side) in enumerate(zip(APPROACHES, (1, -1), strict=True)):
            shares = 0.5 + spread_table(3, len(signed))[number + 1]
            moved = [
                value + (1 if value.is_zero() and keeps_sign else side) * distance * share * _size(value)
                for value, keeps_sign, share in zip([*self._inputs, *x], signed, shares.tolist(), strict=True)
            ]
            rates = PreciseRates(self.system, moved[: -len(x)], self._function)
            approaches.append(evaluate(rates, moved[-len(x) :]))
        return [value if value.is_finite() else _limit(*both) for value, *both in zip(direct, *approaches, strict=True)]


def _size(value: Arb) -> Arb:
    return arb(1) if value.is_zero() else abs(value)


def _limit(near: Arb, nearer: Arb) -> Arb:
    if abs(nearer - near) <= PERSISTS * abs(nearer):
        return nearer + arb(0, (nearer - near).abs_upper())
    return arb(0) if 2 * abs(nearer) < abs(near) else UNKNOWN
