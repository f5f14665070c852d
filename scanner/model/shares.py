"""The share of each threshold as a function of the state: 0 below it, 1 above, and in between while it slides."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, S, Symbol

from scanner.model.algebra import Where, apply, differentiate, multiply, negate, substitute, symbol
from scanner.model.steps import reciprocal, where_defined
from scanner_kernels.thresholds import LAYER

Definitions = list[tuple[Symbol, Expr]]
"""Names for values, each of which may use those before it."""

_SEARCHED_CORNER = sympy.Rational(1, 10)
"""The search takes the nearest of some coupled thresholds to slide, and any other within this share of its size."""

_LEAD = sympy.Rational(1, 10**6)
"""Where the motion crosses, the jump lies this share of the layer off the threshold. Otherwise a state at the end of a
slide would be on the jump to within rounding, where rates on balls reach from f0 to f1 and may pass for rest."""

_MOST_COUPLED = 8
"""The shares of more thresholds than this are only swept, which keeps a state in their layers but off their middle."""

_SAME_LEVEL = sympy.Rational(1, 10**11)
"""Parallel thresholds coincide if they are closer than this share of their size, as 3*0.1 and 0.3 are."""


@dataclass(frozen=True)
class Threshold:
    gap: Expr
    share: Symbol


@dataclass(frozen=True)
class Nearest:
    """Parallel thresholds have one share, since only the nearest can slide. The others are plain steps meanwhile."""

    height: Expr
    levels: tuple[Expr, ...]
    share: Symbol

    @property
    def level(self) -> Symbol:
        """That of the nearest. Away from every layer it may be any, but for the search."""
        return symbol(f"{self.share.name}_level")

    def differs(self, level: Expr, other: Expr) -> Expr:
        """Positive unless the two coincide."""
        return _distance(level, other) + negate(self._tolerance)

    def definitions(self, size: Expr, for_search: bool) -> Definitions:
        """Of the `level`. Outside the layers no distances are compared, so that a box may reach across a midpoint."""
        definitions = [(self._tolerance, multiply(_SAME_LEVEL, size))]

        def nearest(levels: Sequence[Expr]) -> Expr:
            if len(levels) == 1:
                return levels[0]
            one = nearest(levels[: len(levels) // 2])
            other = nearest(levels[len(levels) // 2 :])
            distance = _distance(self.height, other)
            choice = Where(_distance(self.height, one) + negate(distance), other, one)
            if not for_search:
                near = multiply(S(LAYER), size) + negate(distance)
                choice = Where(near, Where(self.differs(one, other), choice, one), one)
            name = symbol(f"{self.level.name}_{len(definitions)}")
            definitions.append((name, choice))
            return name

        level = nearest(self.levels)
        return [*definitions, (self.level, level)]

    @property
    def _tolerance(self) -> Symbol:
        return symbol(f"{self.share.name}_tolerance")


def _distance(one: Expr, other: Expr) -> Expr:
    return apply(sympy.Abs, one + negate(other))


class Group:
    """Thresholds whose shares depend on one another, as where two blocks rub on each other and on the floor.

    Those that the state is near are solved for together, and then each in turn, which brings in their bounds.
    """

    def __init__(
        self,
        thresholds: Sequence[Threshold],
        speeds: Sequence[Expr],
        sizes: Sequence[Expr],
        states: frozenset[Symbol],
        for_search: bool,
    ) -> None:
        self._thresholds, self._speeds, self._for_search = thresholds, speeds, for_search
        self._each, self._definitions = range(len(thresholds)), Definitions()
        self._normals = [states & one.gap.free_symbols for one in thresholds]
        self._places = {one.share: k for k, one in enumerate(thresholds)}
        self._neighbours = self._find_neighbours()
        self._steps = [where_defined(one.gap, apply(sympy.Heaviside, one.gap), S.Zero) for one in thresholds]
        self._sizes = sizes
        self._offsets = [
            self._named(multiply(S(1 if for_search else 1 / LAYER), one.gap, reciprocal(size)))
            for one, size in zip(thresholds, sizes, strict=True)
        ]
        self._near = [self._named(self._is_near(k)) for k in self._each]

    def define(self, definitions: Definitions) -> None:
        coupled = len(self._each) > 1
        shares = (
            [self._named(Where(self._near[k], S.Half, self._steps[k])) for k in self._each] if coupled else [S.Zero]
        )
        if len(self._each) <= _MOST_COUPLED and not all(self._are_parallel(0, k) for k in self._each[1:]):
            shares = self._together(shares)
        for k in [*self._each] * (2 if coupled else 1):
            shares[k] = self._named(Where(self._near[k], self._alone(k, shares), self._steps[k]))
        definitions += [*self._definitions, *zip((one.share for one in self._thresholds), shares, strict=True)]

    def _find_neighbours(self) -> list[list[int]]:
        """For each threshold, the others that it acts on or that act on it."""
        neighbours: list[set[int]] = [set() for _ in self._each]
        for k, speed in enumerate(self._speeds):
            for j in {self._places[share] for share in speed.free_symbols if share in self._places} - {k}:
                neighbours[k].add(j)
                neighbours[j].add(k)
        return list(map(sorted, neighbours))

    def _named(self, value: Expr) -> Expr:
        if value.is_Atom:
            return value
        self._definitions.append((symbol(f"{self._thresholds[0].share.name}_{len(self._definitions)}"), value))
        return self._definitions[-1][0]

    def _are_parallel(self, k: int, j: int) -> bool:
        return len(self._normals[k] | self._normals[j]) == 1

    def _is_near(self, k: int) -> Expr:
        if not self._for_search:  # the offset is undefined where the states are 0, and the layer has no width
            return multiply(S(LAYER), self._sizes[k]) - apply(sympy.Abs, self._thresholds[k].gap)
        distance = apply(sympy.Abs, self._offsets[k])
        near = S.One
        for j in self._neighbours[k]:
            other = apply(sympy.Abs, self._offsets[j])
            reach = other if self._are_parallel(k, j) else apply(sympy.Max, other, _SEARCHED_CORNER)
            near = Where(distance - reach, S.Zero, near)
        return near

    def _at(self, expression: Expr, shares: Sequence[Expr]) -> Expr:
        present = (share for share in expression.free_symbols if share in self._places)
        return substitute(expression, {share: shares[self._places[share]] for share in present})

    def _jump(self, k: int, j: int, shares: Sequence[Expr]) -> Expr:
        """Of the speed across threshold k, when threshold j is switched on."""
        return self._at(differentiate(self._speeds[k], self._thresholds[j].share), shares)

    def _alone(self, k: int, shares: Sequence[Expr]) -> Expr:
        """A share, given the others. Each `Where` is decided over a box wherever those inside it need not be."""
        jump, step = self._jump(k, k, shares), self._steps[k]
        off = self._at(self._speeds[k], [*shares[:k], S.Zero, *shares[k + 1 :]])
        holding = self._named(multiply(S.NegativeOne, off, reciprocal(jump)))
        share = self._named(holding + self._offsets[k])
        if self._for_search:
            return Where(apply(sympy.Abs, jump), _clipped(share), step)
        step = apply(sympy.Heaviside, self._offsets[k] + Where(holding - S.Half, _LEAD, -_LEAD))
        value = Where(multiply(share, 1 - share), Where(multiply(holding, 1 - holding), share, step), step)
        for j in self._neighbours[k]:  # in a corner, one's jump would unsettle the others
            value = Where(self._near[j], _clipped(share), value)
        return value

    def _together(self, shares: Sequence[Expr]) -> list[Expr]:
        """By Gauss-Jordan elimination. A threshold that is not near keeps its share."""
        rows = []
        for k, near in enumerate(self._near):
            wanted = multiply(self._jump(k, k, shares), self._offsets[k]) + negate(self._at(self._speeds[k], shares))
            row = [*(self._jump(k, j, shares) for j in self._each), wanted]
            rows.append([S.Zero if x == 0 else self._named(Where(near, x, S(int(j == k)))) for j, x in enumerate(row)])
        for k in self._each:
            rows[k] = [self._named(multiply(entry, reciprocal(rows[k][k]))) for entry in rows[k]]
            for j in (j for j in self._each if j != k):
                rows[j] = [self._named(a - multiply(rows[j][k], b)) for a, b in zip(rows[j], rows[k], strict=True)]
        moves = [row[-1] for row in rows]
        return [
            self._named(Where(near, Where(1 + apply(sympy.Abs, move), _clipped(share + move), share), share))
            for near, share, move in zip(self._near, shares, moves, strict=True)
        ]


def _clipped(share: Expr) -> Expr:
    return Where(share, Where(1 - share, share, S.One), S.Zero)
