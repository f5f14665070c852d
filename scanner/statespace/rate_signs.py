"""The signs of a model's rates on any faces, read from the equations once."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import cache, partial, reduce
from operator import or_

import numpy as np
import sympy

from scanner.axes import Product, extent
from scanner.model import Model, evaluate
from scanner.model.algebra import STEPS, Where
from scanner.statespace import signs
from scanner.statespace.cancellation import Cancellations, Patterns
from scanner.statespace.linear import Floats, probed_points
from scanner.statespace.signs import EVERY, Rule, Sign

MOST_VALUES = 100_000
"""A formula in the parameters is evaluated throughout the scan if it has no more values than this."""

PIECEWISE = (*STEPS, Where, sympy.Abs, sympy.Min, sympy.Max)

Reading = Callable[[Sequence[int]], list[Sign]]
"""From the faces on which each state is present, to the sign of each rate."""


class RateSigns:
    """The rates as a list of steps, each a rule and its operands. Equal steps are taken once.

    The first results are the signs of the states. Then come the steps', among them those of the *coefficients*,
    which are the formulas without states.
    """

    def __init__(self, model: Model, points: Product) -> None:
        self._model = model
        self._points = points
        self._positive = [state in model.positive for state in model.states]
        self._cancellations = Cancellations(model, _probed_and_between(points))
        self._steps: dict[tuple[Rule, tuple[int, ...]], int] = {}
        self._coefficients: dict[tuple[Sign, sympy.Expr | None], int] = {}
        self._names = cache(self._names_in)
        self._is_piecewise = cache(self._has_pieces)
        self._result = cache(self._read)
        self._rates = [self._result(rate) for rate in model.rates]

    @property
    def vanishing(self) -> list[sympy.Expr]:
        """The coefficients that are 0 at some points of the scan, but not at all."""
        return [formula for _, formula in self._coefficients if formula is not None]

    def cautious(self, vanished: Collection[sympy.Expr] | None = None) -> Reading:
        """What holds whatever the limit of a 0/0: at every point, or where just the `vanished` coefficients are 0."""
        return self._reading({signs.product: signs.cautious_product}, vanished)

    def generic(self, vanished: Collection[sympy.Expr] = ()) -> Reading:
        """What holds if 0/0 is 0, where just the `vanished` coefficients are 0."""
        return self._reading({}, vanished)

    def _reading(self, rules: dict[Rule, Rule], vanished: Collection[sympy.Expr] | None) -> Reading:
        fixed = {}
        for (sign, formula), place in self._coefficients.items():
            fixed[place] = sign
            if formula is not None and vanished is not None:
                fixed[place] = signs.ZERO if formula in vanished else sign._replace(flat=0)
        blank = [fixed.get(place, signs.UNKNOWN) for place in range(self._count)]
        steps = [(place, rules.get(rule, rule), operands) for (rule, operands), place in self._steps.items()]

        def read(present: Sequence[int]) -> list[Sign]:
            results = blank.copy()
            for i, (faces, positive) in enumerate(zip(present, self._positive, strict=True)):
                results[i] = Sign(faces, 0, ~faces, ~faces) if positive else Sign(faces, faces, EVERY, ~faces)
            for place, rule, operands in steps:
                results[place] = rule([results[operand] for operand in operands])
            return [results[place] for place in self._rates]

        return read

    @property
    def _count(self) -> int:
        return len(self._model.states) + len(self._steps) + len(self._coefficients)

    def _step(self, rule: Rule, operands: Sequence[int]) -> int:
        return self._steps.setdefault((rule, tuple(operands)), self._count)

    def _coefficient(self, sign: Sign, formula: sympy.Expr | None = None) -> int:
        vanishing = formula if sign.flat and not sign.zero else None
        return self._coefficients.setdefault((sign, vanishing), self._count)

    def _names_in(self, node: sympy.Basic) -> frozenset[str]:
        return frozenset([node.name]) if node.is_Symbol else frozenset().union(*map(self._names, node.args))

    def _has_states(self, node: sympy.Basic) -> bool:
        return not self._names(node).isdisjoint(self._model.states)

    def _has_pieces(self, node: sympy.Basic) -> bool:
        if isinstance(node, PIECEWISE):
            return self._has_states(node)
        return any(map(self._is_piecewise, node.args))

    def _read(self, node: sympy.Expr) -> int:
        """The place of the node's sign among the results."""
        if not self._has_states(node):
            if (values := _values_in(self._points, node, self._names(node))) is not None:
                return self._coefficient(signs.of_values(values), node)
        elif node.is_Symbol:
            return self._model.states.index(node.name)
        if node.is_Add:
            return self._sum(node)
        if node.is_Mul:
            factors = [self._result(factor) for factor in node.args]
            unit = self._coefficient(signs.POSITIVE)
            factors = sorted(factor for factor in factors if factor != unit) or [unit]
            return factors[0] if len(factors) == 1 else self._step(signs.product, factors)
        if (rule := signs.rule_of(node)) is None:
            return self._coefficient(signs.UNKNOWN)
        place = self._step(rule, [self._result(argument) for argument in node.args])
        cancellation = self._cancellations.within(node)
        return self._cancelled(place, cancellation.certain, cancellation.possible) if cancellation else place

    def _sum(self, node: sympy.Add) -> int:
        rule = signs.piecewise_total if self._is_piecewise(node) else signs.total

        def added(places: set[int]) -> int:
            return places.pop() if len(places) == 1 else self._step(rule, sorted(places))

        if (cancellation := self._cancellations.within(node)) is None:
            return added({self._result(term) for term in node.args})
        part = added({self._result(term) for term in cancellation.terms})
        others = {self._result(term) for term in node.args if term not in cancellation.terms}
        return added({self._cancelled(part, cancellation.certain, cancellation.possible), *others})

    def _cancelled(self, place: int, certain: Patterns, possible: Patterns) -> int:
        states = sorted({i for pattern in (*certain, *possible) for i in pattern})
        return self._step(_cancelling(tuple(states), certain, possible), [place, *states])


@cache
def _cancelling(states: tuple[int, ...], certain: Patterns, possible: Patterns) -> Rule:
    return partial(_after_cancelling, states, certain, possible)


def _after_cancelling(states: tuple[int, ...], certain: Patterns, possible: Patterns, operands: Sequence[Sign]) -> Sign:
    """The operands are the expression, and the `states` that the patterns name."""
    sign = operands[0]
    present = {i: state.positive for i, state in zip(states, operands[1:], strict=True)}

    def matching(patterns: Patterns) -> int:
        return reduce(or_, (~reduce(or_, map(present.__getitem__, pattern), 0) for pattern in patterns), 0)

    zero = matching(certain)
    return Sign(
        positive=sign.positive & ~zero,
        negative=sign.negative & ~zero,
        root=sign.root | zero,
        flat=sign.flat | zero | matching(possible),
        infinite=sign.infinite & ~zero,
    )


def _values_in(points: Product, formula: sympy.Expr, names: frozenset[str]) -> Floats | None:
    """Of a formula in the parameters, throughout the scan. None if there are too many."""
    varying = {name: points.coordinates[name] for name in names if name in points.coordinates}
    sizes = {coordinate.dim: coordinate.size for coordinate in varying.values()}
    if math.prod(sizes.values()) > MOST_VALUES:
        return np.array(extent(points.axes[formula.name])) if formula.is_Symbol else None
    values = {name: np.array(extent(points.axes[name])[0]) for name in names - varying.keys()}
    for name, coordinate in varying.items():
        values[name] = coordinate.values().reshape([-1 if dim == coordinate.dim else 1 for dim in sizes])
    return evaluate(formula, values)


def _probed_and_between(points: Product) -> dict[str, Floats]:
    """The probed points, and one that is special in no way."""
    if not points.names:
        return {}
    low, high = points.bounds()
    between = low + np.random.default_rng(0).uniform(0.2, 0.8, len(low)) * (high - low)
    cells = np.column_stack([[*probed_points(points).values()], between])
    return dict(zip(points.names, np.unique(cells, axis=1), strict=True))
