"""A model's rates at one point, in coordinates that keep positive states positive at any magnitude."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

from scanner.explanation.arithmetic import UNDEFINED, function_of
from scanner.model import Model

Vector = NDArray[np.float64]

FLOAT_REACH = 14.0
"""How far a logarithm may stray from its usual value before terms such as 1 - exp(-x) lose too many digits."""
MOST_BITS = 3000


class Flow:
    """The coordinate of a positive state is its logarithm, and -inf once it is extinct. A real one is in its unit."""

    def __init__(self, model: Model, parameters: Mapping[str, float], usual: Vector) -> None:
        """`usual` gives the order of magnitude of each state."""
        self.model, self.parameters = model, dict(parameters)
        self.positive = np.isin(model.states, model.positive)
        sizes = np.abs(np.nan_to_num(usual))
        self.unit = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        self._usual = np.log(self.unit).tolist()
        self._fast = [function_of(rate, math) for rate in model.rates]
        self._precise = [function_of(rate) for rate in model.rates]
        self._slopes = [function_of(slope, math) for slope in model.jacobian]

    def coordinates(self, state: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return np.where(self.positive, np.log(state), state / self.unit)

    def state(self, coordinates: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return np.where(self.positive, np.exp(coordinates), coordinates * self.unit)

    def rates(self, state: Vector) -> Vector:
        """d(state)/dt; NaN where it is undefined."""
        return self._at(self._fast, state)

    def jacobian(self, state: Vector) -> Vector:
        return self._at(self._slopes, state).reshape(len(state), -1)

    def _at(self, functions: list[Callable[..., float]], state: Vector) -> Vector:
        values = self.parameters | dict(zip(self.model.states, state.tolist(), strict=True))
        results = np.full(len(functions), np.nan)
        for index, function in enumerate(functions):
            try:
                results[index] = function(values)
            except UNDEFINED:
                continue
        return results

    def velocity(self, alive: NDArray[np.bool_]) -> Callable[[Vector], Vector]:
        """The rates of the living states' coordinates, as a function of those alone. The others are held at 0."""
        living = np.flatnonzero(alive).tolist()
        names, positive, unit = self.model.states, self.positive.tolist(), self.unit.tolist()
        held = self.parameters | dict.fromkeys(names, 0.0)

        def evaluate(pairs: list[tuple[int, float]], library: Any, rates: list[Callable[..., float]]) -> Vector:
            number = float if library is math else mpmath.mpf
            values = held.copy() if library is math else {name: number(value) for name, value in held.items()}
            for i, z in pairs:
                values[names[i]] = library.exp(z) if positive[i] else number(z) * unit[i]
            return np.array([float(rates[i](values) / (values[names[i]] if positive[i] else unit[i])) for i in living])

        def velocity(coordinates: Vector) -> Vector:
            pairs = list(zip(living, coordinates.tolist(), strict=True))
            stray = max((abs(z - self._usual[i]) for i, z in pairs if positive[i]), default=0.0)
            too_large = any(z > 1e4 for i, z in pairs if positive[i])
            if too_large or not math.isfinite(sum(z for _, z in pairs)):
                return np.full(len(living), np.nan)
            if stray < FLOAT_REACH:
                with suppress(*UNDEFINED):
                    return evaluate(pairs, math, self._fast)
            with suppress(*UNDEFINED), mpmath.workprec(min(MOST_BITS, 64 + 3 * int(stray))):
                return evaluate(pairs, mpmath, self._precise)
            return np.full(len(living), np.nan)

        return velocity
