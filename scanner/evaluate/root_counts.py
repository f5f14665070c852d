"""How many equilibria each face can have, so that the search knows how hard to look and when it has them all.

By Bernstein's theorem, polynomials have no more isolated roots without a zero coordinate than the mixed volume of their
Newton polytopes. With the origin added to each, that bounds all isolated roots (Li and Wang 1996).
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Basic

from scanner.evaluate.source import per_head
from scanner.model import Model, symbol

Support = frozenset[int]
"""A polynomial's terms. Each is an integer with `EXPONENT_BITS` for each state, so their product is a sum."""

EXPONENT_BITS = 64
ONE: Support = frozenset({0})

MOST_TERMS, MOST_CELLS = 200, 20_000
MOST_ENTRIES = 10**7
"""Beyond these the mixed volume is not worked out. Each cell has a square matrix of entries."""

FUNCTION_DEGREE = 3
"""A function of the states is taken for a polynomial of this degree in them, which gives an estimate and no bound."""


@dataclass(frozen=True)
class RootCounts:
    """For each face."""

    likely: NDArray[np.float64]
    most: NDArray[np.float64]
    """Infinite where there is no bound."""


@dataclass(frozen=True)
class _Fraction:
    above: Support
    below: Support = ONE
    rational: bool = True


class _TooLargeError(Exception):
    pass


def root_counts(
    model: Model, faces: NDArray[np.bool_], equalities: Sequence[Sequence[Basic]], degrees: Sequence[int]
) -> RootCounts:
    """`equalities` are their weights. Where nothing better is known, the likely count is that of Bézout."""
    states = [symbol(name) for name in model.states]
    rates = [
        (per_head(rate, state) if state.name in model.positive else None) or rate
        for rate, state in zip(model.rates, states, strict=True)
    ]
    likely, most = np.prod(np.where(faces, 1.0, degrees), axis=1), np.full(len(faces), np.inf)
    terms = _Terms(states)
    for number, face in enumerate(faces):
        present = np.flatnonzero(~face).tolist()
        absent = frozenset(states[i] for i in np.flatnonzero(face))
        rational = False  # what has not been read may not be
        try:
            fractions = {i: terms.fraction(rates[i], absent) for i in present}
            rational = all(fraction.rational for fraction in fractions.values())
            supports = {i: fraction.above for i, fraction in fractions.items()}
            for weights, replaced in zip(equalities, _implied(equalities, present), strict=True):
                supports[replaced] = ONE | {terms.monomials[states[i]] for i in present if weights[i] != 0}
            origin = ONE if any(model.states[i] not in model.positive for i in present) else frozenset()
            volume: int | None = _mixed_volume([support | origin for support in supports.values()], present)
        except _TooLargeError:
            volume = likely[number] if not equalities else None
        if volume is not None:
            likely[number] = min(likely[number], volume)
            most[number] = volume if rational else np.inf
    return RootCounts(likely, most)


def _implied(equalities: Sequence[Sequence[Basic]], present: Sequence[int]) -> list[int]:
    """For each equality a state, such that their rates follow from the others'. Those in few equalities come first."""
    if not equalities:
        return []
    weights = sympy.Matrix(equalities)
    plain = [i for i in present if all(weight.is_Rational for weight in weights.col(i))]
    plain.sort(key=lambda i: len(weights.col(i).values()))
    if len(pivots := weights[:, plain].rref()[1]) < len(equalities):
        raise _TooLargeError
    return [plain[pivot] for pivot in pivots]


class _Terms:
    """The supports of expressions. Terms that would cancel are kept, which can only raise the count.

    A part is read once for all the faces that lack the same ones of its states.
    """

    def __init__(self, states: Sequence[sympy.Symbol]) -> None:
        self.monomials = {state: 1 << (EXPONENT_BITS * i) for i, state in enumerate(states)}
        self._states_in: dict[Basic, frozenset[sympy.Symbol]] = {}
        self._read: dict[tuple[Basic, frozenset[sympy.Symbol]], _Fraction] = {}

    def fraction(self, node: Basic, absent: frozenset[sympy.Symbol]) -> _Fraction:
        key = node, absent & self._states(node)
        if (fraction := self._read.get(key)) is None:
            fraction = self._read[key] = self._fraction(*key)
        return fraction

    def _states(self, node: Basic) -> frozenset[sympy.Symbol]:
        if (states := self._states_in.get(node)) is None:
            own = frozenset({node} if node in self.monomials else ())
            states = self._states_in[node] = own.union(*map(self._states, node.args))
        return states

    def _fraction(self, node: Basic, absent: frozenset[sympy.Symbol]) -> _Fraction:
        if node in self.monomials:
            return _Fraction(frozenset(() if absent else {self.monomials[node]}))
        if not self._states(node):
            return _Fraction(ONE)
        if node.is_Pow and node.exp.is_Integer:
            base = self.fraction(node.base, absent)
            above, below = (base.above, base.below) if node.exp > 0 else (base.below, base.above)
            if not below:
                return self._function(node, absent)
            times = abs(int(node.exp))
            return _Fraction(_product([above] * times), _product([below] * times), base.rational)
        if not (node.is_Add or node.is_Mul):
            return self._function(node, absent)
        parts = [self.fraction(part, absent) for part in node.args]
        bottoms = {i: part.below for i, part in enumerate(parts) if part.below != ONE}
        if node.is_Mul:
            above = _product(part.above for part in parts)
        else:
            terms = ([part.above, *(bottoms[j] for j in bottoms if j != i)] for i, part in enumerate(parts))
            above = frozenset().union(*map(_product, terms))
        return _Fraction(above, _product(bottoms.values()), all(part.rational for part in parts))

    def _function(self, node: Basic, absent: frozenset[sympy.Symbol]) -> _Fraction:
        linear = ONE | {self.monomials[state] for state in self._states(node) - absent}
        return _Fraction(_product([linear] * FUNCTION_DEGREE), rational=False)


def _product(factors: Iterable[Support]) -> Support:
    result = ONE
    for factor in factors:
        if factor != ONE:
            result = factor if result == ONE else frozenset(a + b for a in result for b in factor)
        if len(result) > MOST_TERMS:
            raise _TooLargeError
    return result


def _exponents(support: Support, present: Sequence[int]) -> list[tuple[int, ...]]:
    mask = (1 << EXPONENT_BITS) - 1
    return sorted(tuple(monomial >> (EXPONENT_BITS * i) & mask for i in present) for monomial in support)


def _mixed_volume(supports: Sequence[Support], present: Sequence[int]) -> int:
    """The sum of the volumes of the mixed cells under a random lifting (Huber and Sturmfels 1995), by trying each."""
    if not supports:
        return 1
    cells = math.prod(math.comb(len(support), 2) for support in supports)
    if cells > MOST_CELLS or cells * len(supports) ** 2 > MOST_ENTRIES:
        raise _TooLargeError
    if min(map(len, supports)) < 2:
        return 0
    random = np.random.default_rng(0)
    lifted = [np.column_stack([_exponents(support, present), random.random(len(support))]) for support in supports]
    edges = [np.array(list(itertools.combinations(range(len(support)), 2))) for support in supports]
    chosen = np.transpose(list(itertools.product(*(range(len(pairs)) for pairs in edges))))
    ends = np.stack(
        [points[pairs[picked]] for points, pairs, picked in zip(lifted, edges, chosen, strict=True)], axis=1
    )
    sides = ends[:, :, 1] - ends[:, :, 0]
    volumes = np.round(abs(np.linalg.det(sides[:, :, :-1])))
    sides, corners, volumes = sides[volumes > 0], ends[volumes > 0, :, 0], volumes[volumes > 0]
    normals = np.linalg.solve(sides[:, :, :-1], -sides[:, :, -1:])[:, :, 0]
    normals = np.column_stack([normals, np.ones(len(normals))])
    lowest = [(normals @ points.T).min(axis=1) for points in lifted]
    mixed = (np.einsum("cij,cj->ci", corners, normals) <= np.transpose(lowest) + 1e-9).all(axis=1)
    return int(volumes[mixed].sum())
