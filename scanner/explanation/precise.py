"""Equilibria and witnesses in 50-digit arithmetic."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

from scanner.explanation.arithmetic import UNDEFINED, Number, function_of
from scanner.explanation.rates import Rates
from scanner.model import Equality, differentiate, star, symbol
from scanner.statespace import Region
from scanner_kernels.codes import LyapunovVerdict

DIGITS = 50
CHECK_DIGITS = 70
"""A value counts only if it is the same with this many digits. Otherwise it is rounding, and taken for zero."""
NEWTON_STEPS = 12
_SPARE_BITS = 1000
"""mpmath takes a matrix for singular if its entries differ in size by more than the precision."""

Values = Mapping[str, float]


@dataclass(frozen=True)
class Confirmation:
    """dV/dt at a witness of `increases`, or V less its value at the target at one of `not_positive`."""

    value: Number | None
    """An mpmath number, or None if it could not be evaluated."""
    confirmed: bool
    field: str | None = None
    """If the witness stands for a field that is not flat, which one. The value is then dE/dt."""

    def digits(self, count: int = 12) -> str:
        return "undefined" if self.value is None else str(mpmath.nstr(self.value, count))


class Newton:
    """The equations for an equilibrium on the face of a guess, in the working precision.

    A positive state that is exactly 0 stays so. Equalities border the Jacobian, with a multiplier each that ends at 0.
    """

    def __init__(self, region: Region, guess: Sequence[Number], sizes: Sequence[Number]) -> None:
        model = region.model
        self.free = [i for i, name in enumerate(model.states) if guess[i] != 0 or name not in model.positive]
        self._region = region
        self._rates = Rates(model, [size or 1 for size in sizes], for_search=True)
        self._equalities = region.binding(self.free)

    def rates(self, state: Sequence[Number]) -> list[Number]:
        """Of all the states."""
        values = self._values(state)
        return [rate(values) for rate in self._rates.functions]

    def residual(self, state: Sequence[Number]) -> list[Number]:
        values = self._values(state)
        misses = _misses(*_linear(self._equalities, self._region.parameters), state)
        return [self._rates.functions[i](values) for i in self.free] + misses

    def step(self, state: Sequence[Number], residual: Sequence[Number]) -> list[Number]:
        """Of the free states."""
        matrix = self._matrix(state)
        with mpmath.extraprec(_SPARE_BITS):
            return list(mpmath.lu_solve(matrix, residual))[: len(self.free)]

    def determinant(self, state: Sequence[Number]) -> Number:
        matrix = self._matrix(state)
        with mpmath.extraprec(_SPARE_BITS):
            return mpmath.det(matrix) if matrix else 1

    def _matrix(self, state: Sequence[Number]) -> list[list[Number]]:
        values = self._values(state)
        weights, _ = _linear(self._equalities, self._region.parameters)
        rows = [
            [self._rates.slopes[i * len(state) + j](values) for j in self.free] + [row[i] for row in weights]
            for i in self.free
        ]
        return rows + [[row[i] for i in self.free] + [0] * len(weights) for row in weights]

    def _values(self, state: Sequence[Number]) -> dict[str, Number]:
        return {**self._region.parameters, **dict(zip(self._region.model.states, state, strict=True))}


def polish(region: Region, guess: Sequence[Number], sizes: Sequence[Number] | None = None) -> list[Number] | None:
    """The equilibrium next to `guess` in the working precision, or None if Newton's method does not settle.

    Steps are measured against the `sizes` of the states, which by default are those of the guess.
    """
    state = [mpmath.mpf(value) for value in guess]
    sizes = sizes or [abs(value) or max(map(abs, state)) for value in state]
    newton = Newton(region, guess, sizes)
    try:
        for _ in range(NEWTON_STEPS):
            residual = newton.residual(state)
            if not any(residual):
                return state
            changes = dict(zip(newton.free, newton.step(state, residual), strict=True))
            for i, change in changes.items():
                state[i] -= change
            if all(abs(change) <= sizes[i] * mpmath.eps**0.7 for i, change in changes.items()):
                return state
    except (*UNDEFINED, TypeError):  # mpmath raises TypeError for some singular matrices
        pass
    return None


def _linear(equalities: Sequence[Equality], parameters: Values) -> tuple[list[list[Number]], list[Number]]:
    values = _exactly(parameters)
    weights = [[function_of(weight)(values) for weight in equality.weights] for equality in equalities]
    return weights, [function_of(equality.value)(values) for equality in equalities]


def _misses(weights: list[list[Number]], totals: list[Number], state: Sequence[Number]) -> list[Number]:
    return [mpmath.fdot(row, state) - total for row, total in zip(weights, totals, strict=True)]


def _on_equalities(region: Region, rounded: Sequence[float]) -> list[Number]:
    """A stored state meets them only to 16 digits, and off them V need not fall. Each state moves in proportion."""
    state = list(map(mpmath.mpf, rounded))
    weights, totals = _linear(region.binding(np.flatnonzero(rounded).tolist()), region.parameters)
    if not totals:
        return state
    moves = mpmath.diag(list(map(abs, state))) * mpmath.matrix(weights).T
    multipliers = mpmath.lu_solve(mpmath.matrix(weights) * moves, _misses(weights, totals, state))
    return list(mpmath.matrix(state) - moves * multipliers)


def confirm(
    region: Region, name: str, verdict: LyapunovVerdict, scope: Values, witness: Sequence[float]
) -> Confirmation:
    """Check a witness. `scope` holds the point's parameters, stars and derived quantities."""
    return _checked(partial(_measure, region, name, verdict, scope, witness), verdict)


def confirm_field(
    region: Region, name: str, scope: Values, field: NDArray[Any], lengths: Sequence[float]
) -> Confirmation:
    """Check that dE/dt > 0 at a field (states, *cells) in a space with these sides."""
    return _checked(partial(_measure_field, region, name, scope, field, lengths), LyapunovVerdict.INCREASES)


def _checked(measure: Callable[[int], Number], verdict: LyapunovVerdict) -> Confirmation:
    try:
        value, check = measure(DIGITS), measure(CHECK_DIGITS)
    except UNDEFINED:
        return Confirmation(None, confirmed=False)
    if not mpmath.isfinite(value):
        return Confirmation(None, confirmed=False)
    if abs(value - check) > 1e-4 * abs(check):
        value = mpmath.mpf(0)
    return Confirmation(value, bool(value > 0 if verdict == LyapunovVerdict.INCREASES else value <= 0))


def _measure(
    region: Region, name: str, verdict: LyapunovVerdict, scope: Values, witness: Sequence[float], digits: int
) -> Number:
    model = region.model
    with mpmath.workdps(digits):
        target = _target(region, name, scope)
        values = _exactly(scope) | dict(zip(map(star, model.states), target, strict=True))
        there = values | dict(zip(model.states, _on_equalities(region, witness), strict=True))
        if verdict == LyapunovVerdict.INCREASES:
            return function_of(model.vdot(name))(there)
        candidate = function_of(model.lyapunov[name])
        # On the boundary V is a limit, as with I log I; a step inside that is below the precision stands for it.
        inside = {
            state: mpmath.mpf(value or (state in model.positive) * abs(there[state]) * mpmath.eps**4)
            for state, value in zip(model.states, target, strict=True)
        }
        return candidate(there) - candidate(values | inside)


def _measure_field(
    region: Region, name: str, scope: Values, field: NDArray[Any], lengths: Sequence[float], digits: int
) -> Number:
    model = region.model
    with mpmath.workdps(digits):
        values = _exactly(scope) | dict(zip(map(star, model.states), _target(region, name, scope), strict=True))
        exact = np.frompyfunc(mpmath.mpf, 1, 1)(field)
        spacings = [mpmath.mpf(length) / count for length, count in zip(lengths, field.shape[1:], strict=True)]
        laplacian = sum(
            np.diff(exact, 2, axis, prepend=exact.take([0], axis), append=exact.take([-1], axis)) / spacing**2
            for axis, spacing in enumerate(spacings, 1)
        )
        coefficients = [function_of(coefficient)(values) for coefficient in model.diffusion or ()]
        slopes = [function_of(differentiate(model.lyapunov[name], symbol(state))) for state in model.states]
        rates, terms = list(map(function_of, model.rates)), []
        for state, spread in zip(*(np.reshape(part, (len(field), -1)).T for part in (exact, laplacian)), strict=True):
            there = values | dict(zip(model.states, state, strict=True))
            terms += [slopes[i](there) * (rates[i](there) + coefficients[i] * spread[i]) for i in range(len(field))]
        return mpmath.fsum(terms) * math.prod(spacings)


def _target(region: Region, candidate: str, scope: Values) -> list[Number]:
    """The stored target is rounded to 16 digits, which alone would make dV/dt positive right beside it."""
    model = region.model
    stored = [mpmath.mpf(scope[star(name)]) for name in model.states]
    if polished := polish(region, stored):
        return polished
    named = model.lyapunov_targets[candidate]
    formulas = model.targets[named] if named else dict(zip(model.states, model.equilibrium or (), strict=False))
    given = {state: function_of(formula)(_exactly(scope)) for state, formula in formulas.items()}
    return [given.get(state, value) for state, value in zip(model.states, stored, strict=True)]


def _exactly(values: Values) -> dict[str, Number]:
    return {name: mpmath.mpf(float(value)) for name, value in values.items()}
