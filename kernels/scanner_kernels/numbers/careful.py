"""Rates that are checked in each lane, and asked for with more digits where they have lost their own.

A question is a table with a column for each lane: whether it asks, the length of the answer, the number of the
function, whether the slopes are wanted, the inputs, and the mantissas and exponents of the state. The answer has the
mantissas and then the exponents of the rates and their slopes. `digits/careful.py` gives it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from scanner_kernels.lanes import (
    Array,
    Lanes,
    Mask,
    Routine,
    Scalar,
    all_of,
    any_of,
    dot,
    if_anywhere,
    lanes,
    larger,
    select,
    total,
)
from scanner_kernels.lanes.flow import assign_sparse
from scanner_kernels.lanes.program import Item
from scanner_kernels.lanes.trace import current
from scanner_kernels.numbers.balance import Balance
from scanner_kernels.numbers.ball import EPSILON, Ball
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.numbers.functions import Real, rough
from scanner_kernels.numbers.wide import Wide
from scanner_kernels.thresholds import LOST_DIGITS

FUNCTIONS = ("reduced_rates", "search_rates", "written_rates")

PLAIN_EXPONENT = 500.0
"""A state with a larger binary exponent is not tried in float64."""

ROUGH_SLOPES = 1e-6
"""The share by which a row of the Jacobian may be in doubt."""


@dataclass(frozen=True)
class Linearised:
    """Rates and their slopes on balls."""

    values: list[Ball]
    slopes: list[dict[int, Ball]]
    """For each rate, those that are not 0 by structure."""
    sizes: list[Lanes]
    """Of the states."""

    @classmethod
    def of(
        cls, rates: Callable[[Sequence[Real]], Sequence[Real]], x: Sequence[Lanes], floors: Sequence[Scalar]
    ) -> "Linearised":
        duals = list(map(Dual.lift, rates(Dual.variables(list(map(Ball.rounded, x))))))
        slopes = [{j: Ball.lift(dual.partials[j]) for j in sorted(dual.partials)} for dual in duals]
        sizes = [abs(value) + floor for value, floor in zip(x, floors, strict=True)]
        return cls([Ball.lift(dual.value) for dual in duals], slopes, sizes)

    def slope(self, i: int, j: int) -> Ball:
        return Ball.lift(self.slopes[i].get(j, 0.0))

    def turnover(self, i: int) -> Lanes:
        """The least that a rate is, and changes by if each state changes by its own size. Near rest it stays large."""
        least = [larger(abs(ball.middle) - ball.radius, 0.0) for ball in (self.values[i], *self.slopes[i].values())]
        return lanes(dot(least, [1.0, *(self.sizes[j] for j in self.slopes[i])]))

    def keeps_digits(self) -> Mask:
        return all_of(value.radius <= LOST_DIGITS * self.turnover(i) for i, value in enumerate(self.values))

    def has_slopes(self) -> Mask:
        doubts = (lanes(total(slope.radius * self.sizes[j] for j, slope in row.items())) for row in self.slopes)
        return all_of(doubt <= ROUGH_SLOPES * self.turnover(i) for i, doubt in enumerate(doubts))


@dataclass(frozen=True)
class Careful:
    """One of the `FUNCTIONS`. Its members read the point afresh, since they are called from within a routine."""

    function: str
    linearise: Callable[[Sequence[Lanes]], Linearised]
    inputs: Callable[[], Sequence[Lanes]]
    callback: Callable[[], Lanes]

    def __call__(self, state: Sequence[Real]) -> list[Real]:
        """On lanes, wide numbers, dual numbers of either, or narrow balls."""
        duals = [Dual.lift(x.net if isinstance(x, Balance) else x) for x in state]
        x, n = [dual.value for dual in duals], len(state)
        on_balls, differentiated = isinstance(x[0], Ball), any(dual.partials for dual in duals)
        parts = [(value.middle, 0.0) if on_balls else rough(value) for value in x]
        wide, radii = self._evaluate(parts, slopes=on_balls or differentiated)
        results: list[Real] = (
            wide if any(isinstance(value, Wide) for value in x) else [number.narrow() for number in wide]
        )
        values, rows = results[:n], [results[n * (i + 1) : n * (i + 2)] for i in range(n)]
        if on_balls:
            spreads = (2.0 * dot(map(abs, row), [ball.radius for ball in x]) for row in rows)
            return [Ball(value, radius + spread) for value, radius, spread in zip(values, radii, spreads, strict=True)]
        if not differentiated:
            return list(values)
        return [
            Dual(value, {j: row[j] * duals[j].partials[j] for j in range(n)})
            for value, row in zip(values, rows, strict=True)
        ]

    def _evaluate(self, parts: Sequence[tuple[Lanes, Real]], *, slopes: bool) -> tuple[list[Wide], list[Lanes]]:
        """The rates and perhaps their slopes, and the radii of the rates."""
        routine = Routine(lambda given: self._trace(given, slopes=slopes))
        routine = current().module.shared.setdefault(f"careful {self.function} {slopes}", routine)
        flat = routine([*(mantissa for mantissa, _ in parts), *(exponent for _, exponent in parts)])
        count = (len(flat) - len(parts)) // 2
        return list(map(Wide, flat[:count], flat[count : 2 * count])), flat[2 * count :]

    def _trace(self, given: list[Lanes], *, slopes: bool) -> list[Lanes]:
        n = len(given) // 2
        mantissas, exponents = given[:n], given[n:]
        plain = self.linearise(
            [mantissa.scaled(exponent) for mantissa, exponent in zip(mantissas, exponents, strict=True)]
        )
        in_range = all_of(abs(exponent) < PLAIN_EXPONENT for exponent in exponents)
        balls = [*plain.values, *(plain.slope(i, j) for i in range(n) for j in range(n) if slopes)]
        wants_slopes = ~(plain.has_slopes() & in_range) if slopes else any_of([])
        asks = (~(plain.keeps_digits() & in_range) | wants_slopes) & all_of(value.is_finite() for value in given)
        asks &= Item({}).queue > 0  # an idle lane holds leftovers
        answer = Array.empty(2 * len(balls))
        assign_sparse(answer, [*(ball.middle for ball in balls), *[0.0] * len(balls)])
        with if_anywhere(asks):
            heading: list[Scalar] = [
                lanes(asks),
                float(len(balls)),
                float(FUNCTIONS.index(self.function)),
                lanes(wants_slopes),
            ]
            question = Array.of([*heading, *self.inputs(), *given])
            current().call_out(self.callback().index(), question.pointer, answer.pointer)
        rounding = (
            EPSILON * abs(answer[i].scaled(answer[len(balls) + i])) + math.ulp(0) * lanes(~answer[i].equals(0))
            for i in range(n)
        )
        return [
            *answer,
            *(select(asks, error, ball.radius) for error, ball in zip(rounding, plain.values, strict=True)),
        ]
