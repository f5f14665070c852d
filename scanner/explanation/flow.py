"""A model's rates at one point, in coordinates that keep positive states positive at any magnitude."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property

import mpmath
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from scanner.explanation.arithmetic import UNDEFINED, Number
from scanner.explanation.rates import Rates
from scanner.explanation.rounding import NEGLIGIBLE, Estimator, Known, accurate, exactly
from scanner.model import names_in
from scanner.statespace import Region
from scanner.wording.complaints import pairs

Vector = NDArray[np.float64]

RATE_ERROR = 1e-11
"""Floats will do while their error is below this share of a rate, or of what the usual states could change it by."""
SLOPE_ERROR = 1e-9
"""The same for an entry of the Jacobian."""
FLOAT_REACH = 300.0
"""A state whose logarithm is larger in size would soon underflow or overflow."""
WIDER_LAYERS = 100.0
"""At a threshold where real states are 0, so that SciPy's finite differences stay inside the layer."""
_OFF_CENTRE = 1.0137
"""The target itself may be on a threshold or a 0/0."""
PROJECTIONS = 60
DAMPING = 1e-9
"""Of Newton's method, where the equalities hardly tell two directions apart and would magnify their rounding."""


class Flow:
    """The coordinate of a positive state is its logarithm, and -inf once it is extinct. A real one is in its unit."""

    def __init__(self, region: Region, usual: Vector, *, for_search: bool = False) -> None:
        """`usual` gives the order of magnitude of each state. A flow `for_search` only has the same equilibria."""
        model = region.model
        self.region, self.model, self.parameters = region, model, dict(region.parameters)
        self.positive = np.isin(model.states, model.positive)
        sizes = np.abs(np.nan_to_num(usual))
        self.unit = np.where(region.angles, 1.0, np.where(sizes > 0, sizes, sizes.max() or 1.0))
        rates = Rates(model, (self.unit * (1 if for_search else WIDER_LAYERS)).tolist(), for_search=for_search)
        self._usual = np.where(usual < 0, -self.unit, self.unit)
        self._rates = rates
        self._fast = rates.estimators(math)
        self._precise = rates.estimators(mpmath)
        self.slides = rates.slides

    def sizes(self, state: Vector) -> Vector:
        """What a small change in each state is small beside."""
        return np.where(self.positive & (state != 0), np.abs(state), np.maximum(np.abs(state), self.unit))

    def place(self, state: Vector) -> str:
        return pairs(dict(zip(self.model.states, state, strict=True)))

    def coordinates(self, state: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return np.where(self.positive, np.log(state), state / self.unit)

    def state(self, coordinates: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return np.where(self.positive, np.exp(coordinates), coordinates * self.unit)

    @np.errstate(all="ignore")
    def projected(self, coordinates: Vector) -> Vector:
        """Moved onto the equalities, along their weights. A positive state changes by a factor, and so stays positive.

        The directions are the same everywhere. So a path whose velocity is that at its projection may drift off the
        equalities, but its projection is a trajectory however far it drifts, and whether or not they repel.
        """
        weights, totals = self.region.weights, self.region.totals
        for _ in range(PROJECTIONS if len(totals) else 0):
            state = self.state(coordinates)
            gram = (weights * np.where(self.positive, state, self.unit)) @ weights.T
            if not np.isfinite(gram).all():
                break
            gram += np.diag(DAMPING * np.diag(gram) + 1e-300)
            step = np.linalg.solve(gram, totals - weights @ state) @ weights * np.isfinite(coordinates)
            longest = np.abs(step).max()
            coordinates = coordinates + step / max(1, np.abs(step[self.positive]).max(initial=0) / 2)
            if not longest > 1e-7:
                break
        return coordinates

    def tangent(self, size: Vector, alive: NDArray[np.bool_]) -> tuple[Vector, Vector]:
        """Directions (living states, dimension) that span the equalities, and the matrix that takes a move to them."""
        size = size[alive]
        normals = self.region.weights[:, alive] * size
        if not normals.any():
            return np.eye(len(size)), np.eye(len(size))
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        basis = null_space(normals / np.where(lengths > 0, lengths, 1), 1e-14)
        return basis * size[:, None], basis.T / size

    @np.errstate(all="ignore")
    def rates(self, state: Vector) -> Vector:
        """d(state)/dt; NaN where it is undefined."""
        known = _in_floats(self._values(state, self.parameters))
        floors = (self._paces * np.where(self.positive, np.abs(state), self.unit)).tolist()
        results = np.full(len(state), np.nan)
        for i, floor in enumerate(floors):
            with suppress(*UNDEFINED):
                results[i] = self._rate(i, known, floor)
        return results

    @np.errstate(all="ignore")
    def jacobian(self, state: Vector) -> Vector:
        """NaN where it is undefined."""
        values = self._values(state, self.parameters)
        known = _in_floats(values)
        floors = (self._paces[:, None] * self.unit[:, None] / self.unit).ravel().tolist()
        fast = self._rates.float_slopes
        results = np.full(len(floors), np.nan)
        for index, floor in enumerate(floors):
            value = None if fast is None else _trusted(fast[index], known, SLOPE_ERROR, floor)
            with suppress(*UNDEFINED):
                results[index] = self._rates.slopes[index](values) if value is None else value
        return results.reshape(len(state), -1)

    def precise_jacobian(self, state: Vector, parameters: Mapping[str, float]) -> NDArray[np.object_]:
        """In mpmath's working precision. Raises where it is undefined."""
        values = self._values(state, parameters)
        return np.array([slope(values) for slope in self._rates.slopes], object).reshape(len(state), -1)

    def _values(self, state: Vector, parameters: Mapping[str, float]) -> dict[str, float]:
        return {**parameters, **dict(zip(self.model.states, state.tolist(), strict=True))}

    @cached_property
    def _paces(self) -> Vector:
        """How much each coordinate's rate changes as the coordinates do by 1, near the usual state."""
        usual = self._values(self._usual * _OFF_CENTRE, self.parameters)
        paces = np.zeros(len(self.unit))
        for i, (rate, formula) in enumerate(zip(self._rates.functions, self.model.rates, strict=True)):
            for name in names_in(formula) & set(self.model.states):
                with suppress(*UNDEFINED):
                    change = rate(usual | {name: usual[name] * 1.01}) - rate(usual)
                    paces[i] += float(100 * abs(change) / self.unit[i])
        return np.nan_to_num(paces, posinf=0)

    def _rate(self, index: int, known: Known, floor: Number) -> Number:
        """In floats if they keep its digits."""
        value = _trusted(self._fast[index], known, RATE_ERROR, floor)
        if value is not None:
            return value
        inputs = {name: known[name][0] for name in (*self.parameters, *self.model.states)}
        with suppress(ArithmeticError):
            return accurate(self._precise[index], exactly(inputs), RATE_ERROR, floor)
        return self._rates.functions[index](inputs)

    def velocity(self, alive: NDArray[np.bool_]) -> Callable[[Vector], Vector]:
        """The rates of the living states' coordinates, as a function of those alone. The others are held at 0."""
        living = np.flatnonzero(alive).tolist()
        names, positive, unit = self.model.states, self.positive.tolist(), self.unit.tolist()
        held = self.parameters | dict.fromkeys(names, 0.0)
        paces = self._paces.tolist()

        def evaluate(coordinates: dict[int, float]) -> Vector:
            extreme = any(abs(z) > FLOAT_REACH for i, z in coordinates.items() if positive[i])
            exp = mpmath.exp if extreme else math.exp
            values = held | {names[i]: exp(z) if positive[i] else z * unit[i] for i, z in coordinates.items()}
            known = exactly(values) if extreme else _in_floats(values)
            results = []
            for i in living:
                size = values[names[i]] if positive[i] else unit[i]
                floor = paces[i] * size
                rate = accurate(self._precise[i], known, RATE_ERROR, floor) if extreme else self._rate(i, known, floor)
                results.append(float(rate / size))
            return np.array(results)

        def velocity(living_coordinates: Vector) -> Vector:
            coordinates = dict(zip(living, living_coordinates.tolist(), strict=True))
            too_large = any(z > 1e4 for i, z in coordinates.items() if positive[i])
            if not too_large and math.isfinite(sum(coordinates.values())):
                with suppress(*UNDEFINED):
                    return evaluate(coordinates)
            return np.full(len(living), np.nan)

        def on_equalities(living: Vector) -> Vector:
            coordinates = np.full(len(alive), -np.inf)
            coordinates[alive] = living
            return velocity(self.projected(coordinates)[alive])

        return on_equalities if self.region.equalities else velocity


def _in_floats(values: Mapping[str, float]) -> Known:
    return {name: (float(value), 0.0) for name, value in values.items()}


def _trusted(estimator: Estimator, known: Known, tolerance: float, floor: float) -> float | None:
    """The value in floats, unless they fail or lose too much of it."""
    try:
        value, error = estimator(known)
    except UNDEFINED:
        return None
    is_close = math.isfinite(value) and error <= tolerance * (abs(value) + floor) + NEGLIGIBLE
    return float(value) if is_close else None
