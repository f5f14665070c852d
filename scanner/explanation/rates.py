"""A model's rates and their derivatives as functions of single numbers: Filippov's, if it slides along a threshold."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from types import ModuleType

import mpmath
import sympy

from scanner.explanation.arithmetic import Function, Number
from scanner.explanation.rounding import Estimator, accurate, estimators_of, exactly
from scanner.model import Model
from scanner.model.shares import Definitions
from scanner.model.switches import Switches, scale_of


class Rates:
    def __init__(self, model: Model, scales: Sequence[Number], *, for_search: bool = False) -> None:
        """The `scales` of the states set the width of the layers, and `for_search` is as in `Switches.shares`."""
        self._model = model
        self._rates, self._shares = _sliding(model, for_search)
        self._scales = dict(zip(model.states, scales, strict=True))
        self.slides = bool(self._shares)

    def estimators(self, library: ModuleType) -> list[Estimator]:
        scales = [(scale_of(name), sympy.Float(size)) for name, size in self._scales.items()]
        return estimators_of(self._rates, library, [*scales, *self._shares])

    @cached_property
    def functions(self) -> list[Function]:
        """Each is right to mpmath's working precision, however many digits its formula loses."""
        return [partial(self._continued, partial(_in_full, rate)) for rate in self.estimators(mpmath)]

    @cached_property
    def slopes(self) -> list[Function]:
        """The Jacobian in the same way, row by row."""
        if self.slides:
            return [partial(self._slope, rate, name) for rate in self.functions for name in self._model.states]
        return [partial(self._continued, precise_function(slope)) for slope in self._model.jacobian]

    @cached_property
    def float_slopes(self) -> list[Estimator] | None:
        """None if the model slides."""
        return None if self.slides else estimators_of(list(self._model.jacobian), math)

    def _continued(self, function: Function, values: Mapping[str, Number]) -> Number:
        """With its limit at a removable 0/0. A positive state that is 0 stays so, since there the direction matters."""
        with suppress(ArithmeticError):
            return function(values)
        far, near, nearest = (
            function(self._moved(values, share)) for share in (mpmath.eps, mpmath.eps**2, -(mpmath.eps**3))
        )
        if abs(nearest - near) > abs(near - far) / 1000 + 10 * mpmath.eps * abs(near):
            raise ArithmeticError("there is no limit")
        return nearest

    def _moved(self, values: Mapping[str, Number], share: Number) -> dict[str, Number]:
        moved = dict(values)
        for place, name in enumerate(self._model.states, 2):
            size = abs(values[name]) or (name not in self._model.positive) * self._scales[name]
            moved[name] = mpmath.fadd(values[name], share * size * mpmath.log(place), exact=True)
        return moved

    def _slope(self, rate: Function, name: str, values: Mapping[str, Number]) -> Number:
        """By a central difference, with so many more digits that it is as good as the formula."""
        step = mpmath.eps * (abs(values[name]) + mpmath.eps * self._scales[name])
        with mpmath.workprec(4 * mpmath.mp.prec):
            ahead, behind = (rate({**values, name: mpmath.mpf(values[name]) + move}) for move in (step, -step))
            return (ahead - behind) / (2 * step)


def precise_function(formula: sympy.Expr) -> Function:
    """One that is right to mpmath's working precision."""
    if formula == 0:
        return lambda _: mpmath.mpf(0)
    return partial(_in_full, estimators_of([formula], mpmath)[0])


def _in_full(estimator: Estimator, values: Mapping[str, Number]) -> Number:
    return accurate(estimator, exactly(values), +mpmath.eps)


@lru_cache(maxsize=8)
def _sliding(model: Model, for_search: bool) -> tuple[list[sympy.Expr], Definitions]:
    switches = Switches(model)
    return list(map(switches.blended, model.rates)), switches.shares(for_search=for_search)
