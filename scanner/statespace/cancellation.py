"""The faces on which part of a rate is 0 only by cancellation, as 1 - exp(-a I) and log(1 + I) are without I.

The rule of signs cannot see these, so they are found in numbers.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy
from numpy.typing import NDArray

from scanner.model import Model, evaluate, names_in
from scanner.statespace.linear import Flags, Floats, Values, count_of
from scanner.statespace.rounding import operation

ROUNDING = 2e-15
"""A sum has cancelled if it is below this share of its terms."""
SIZES = (1e-24, 1e-12, 1e-6, 1.0, 1e6, 1e12, 1e24)
"""It must do so with states of each size, so that their units do not matter."""
RANDOM_FACES = 64
MOST_PATTERNS = 16

Patterns = tuple[tuple[int, ...], ...]
"""Sets of states, such that an expression is 0 when all those of one set are absent."""


@dataclass(frozen=True)
class Cancellation:
    terms: tuple[sympy.Expr, ...]
    """Those of a sum that take part, or the one function."""
    certain: Patterns
    possible: Patterns
    """At some points only, or perhaps only at the states that were tried."""


class Cancellations:
    def __init__(self, model: Model, probed: Values) -> None:
        self._model = model
        self._probed = probed
        self._positive = np.isin(model.states, model.positive)
        self._tried = _some_faces(self._positive)
        self._screen = _Numbers(model, probed, self._tried, (1.0,))

    @np.errstate(all="ignore")
    def within(self, node: sympy.Expr) -> Cancellation | None:
        """Among the terms of a sum, or in a function's value."""
        self._screen.value(node)
        if (cancelled := self._screen.cancelled.get(node)) is None:
            return None
        terms = sympy.Add.make_args(node)
        if node.is_Add:
            terms = tuple(term for term in terms if (cancelled & (self._screen.value(term) != 0)).any())
        part = sympy.Add(*terms, evaluate=False)
        known = self._tried[cancelled.any(axis=(1, 2))]
        certain = self._patterns(part, known, certain=True)
        possible = self._patterns(part, known, certain=False)
        return Cancellation(terms, certain, possible) if possible else None

    def _patterns(self, part: sympy.Expr, known: Flags, *, certain: bool) -> Patterns:
        """From faces, given by the states that are present, on which the part may vanish."""
        involved = self._positive & np.isin(self._model.states, list(names_in(part)))
        known = np.unique(known | ~involved, axis=0)
        known = known[np.argsort(-known.sum(axis=1), kind="stable")]
        known = known[self._vanishes(part, known, certain)]
        patterns: list[tuple[int, ...]] = []
        while len(known) and len(patterns) < MOST_PATTERNS:
            absent = ~self._widest(part, known[0], certain)
            patterns.append(tuple(np.flatnonzero(absent).tolist()))
            known = known[(known & absent).any(axis=1)]
        return tuple(patterns)

    def _widest(self, part: sympy.Expr, present: Flags, certain: bool) -> Flags:
        """Let in as many states as leave the part at 0."""
        while not present.all():
            wider = present | np.eye(len(present), dtype=bool)[~present]
            wider = wider[self._vanishes(part, wider, certain)]
            if not len(wider):
                break
            together = np.logical_or.accumulate(wider)
            present = together[self._vanishes(part, together, certain)][-1]
        return present

    def _vanishes(self, part: sympy.Expr, present: Flags, certain: bool) -> Flags:
        numbers = _Numbers(self._model, self._probed, present, SIZES)
        value = np.broadcast_to(numbers.value(part), numbers.shape)
        at_points = (value == 0).any(axis=2) & ~(abs(value) > 0).any(axis=2)
        if not certain:
            return np.asarray(at_points.any(axis=1))
        # tanh(x - 50) - tanh(x - 90) is 0 at nearly every x. Only where no argument varies is that conclusive.
        for function in part.atoms(sympy.Function, sympy.Min, sympy.Max):
            for argument in function.args:
                values = np.broadcast_to(numbers.value(argument), numbers.shape)
                at_points &= np.isclose(values, values[..., :1], rtol=ROUNDING, atol=0).all(axis=2)
        defined = ~np.isnan(value).all(axis=2)
        return np.asarray((at_points | ~defined).all(axis=1) & at_points.any(axis=1))


def _some_faces(positive: Flags) -> Flags:
    """By the states that are present: none, all, each alone, all but each, and some at random."""
    singles = np.eye(len(positive), dtype=bool)[positive]
    random = np.random.default_rng(0).random((RANDOM_FACES, len(positive)))
    mixed = random < np.linspace(0, 1, RANDOM_FACES)[:, None]
    return np.unique(np.vstack([singles, ~singles, mixed]) | ~positive, axis=0)


class _Numbers:
    """Values (faces, points, sizes) at random states. What cancels is exactly 0, and so is 0/0."""

    def __init__(self, model: Model, probed: Values, present: Flags, sizes: tuple[float, ...]) -> None:
        self.shape = (len(present), count_of(probed), len(sizes))
        self.cancelled: dict[sympy.Expr, NDArray[np.bool_]] = {}
        random = np.random.default_rng(0).uniform(-1, 1, (len(model.states), len(sizes)))
        self._states = dict(zip(model.states, zip(present.T, np.exp(random) * sizes, strict=True), strict=True))
        self._probed = probed
        self._values: dict[sympy.Expr, Floats] = {}

    def value(self, node: sympy.Expr) -> Floats:
        if node not in self._values:
            self._values[node] = self._computed(node)
        return self._values[node]

    def _computed(self, node: sympy.Expr) -> Floats:
        if node.is_Symbol and node.name in self._states:
            present, sizes = self._states[node.name]
            return np.asarray(present[:, None, None] * sizes)
        if node.is_Symbol:
            return self._probed[node.name][:, None]
        if node.is_Atom:
            return evaluate(node, {})
        if isinstance(node, sympy.Integral):
            return np.array(np.nan)
        operands = [self.value(argument) for argument in node.args]
        value = operation(node, operands)
        if node.is_Mul and np.isnan(value).any():
            return np.where(reduce(np.logical_or, [operand == 0 for operand in operands]), 0, value)
        if node.is_Add:
            return self._rounded(node, value, reduce(np.add, map(abs, operands)))
        if node.func in (sympy.log, sympy.acos, sympy.sin, sympy.cos, sympy.tan):
            return self._rounded(node, value, abs(operands[0]))
        return np.asarray(value)

    def _rounded(self, node: sympy.Expr, value: Floats, size: Floats) -> Floats:
        if node.func is sympy.log:
            size = np.minimum(size, 1)
        cancelled = (abs(value) < ROUNDING * size) & np.isfinite(size)
        if not cancelled.any():
            return value
        self.cancelled[node] = np.broadcast_to(cancelled, self.shape)
        return np.where(cancelled, 0, value)
