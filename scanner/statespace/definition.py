"""The equalities that hold in a scan, and its starts at any point."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy

from scanner.axes import Placed, Product
from scanner.model import Equality, Model, names_in
from scanner.model.algebra import negate
from scanner.model.domain import Wall
from scanner.statespace import checks
from scanner.statespace.crossings import Crossings
from scanner.statespace.faces import Faces
from scanner.statespace.linear import (
    Flags,
    Floats,
    Values,
    Weights,
    count_of,
    independent,
    matrices,
    probed_points,
    rank,
    table,
)
from scanner.statespace.poles import Pole, Poles
from scanner.statespace.region import Region
from scanner.statespace.sides import Sides
from scanner.statespace.starts import Placement, Span, between
from scanner.statespace.totals import conserved_totals, written
from scanner_kernels.thresholds import SAME_TOTAL

COMPARED_STARTS = 4096
"""At most so many are compared, to tell whether all share their totals."""
BOXING_STARTS = 64
FAR_REACH = 1e12
"""How far from 1 the domain is looked for, if automatic starts near 1 miss it."""


class StateSpace:
    """Raises an `EntryError` for a domain, an angle or a start that cannot be honoured."""

    def __init__(self, model: Model, points: Product, starts: Product, *, diffuses: bool = False) -> None:
        self.model, self._points, self._starts, self._diffuses = model, points, starts, diffuses
        self._placement = None
        if model.angles:
            checks.check_angles(model, self._probed)
        if model.domain.text or starts.placed:
            self._placement = Placement(model, starts, self._probed)
            examples = self._examples(self._probed, 256)
            checks.check_starts(model, starts, self._probed, examples)
            checks.check_equalities(model, self._probed, examples)

    @cached_property
    def _probed(self) -> dict[str, Floats]:
        return probed_points(self._points)

    @property
    def is_plain(self) -> bool:
        """Whether the starts are the cells of `[initial]` as they stand, at every point."""
        return self._placement is None

    @property
    def automatic(self) -> list[int]:
        """The states whose starts are spread around each point's equilibria."""
        return [] if self._placement is None else self._placement.automatic

    @cached_property
    def conserved(self) -> dict[str, Weights]:
        """The linear totals that the equations conserve, by their text. An angle has no total."""
        return self._conserved(self._points.fixed, self._probed)

    def _conserved(self, fixed: Mapping[str, float], probed: Values) -> dict[str, Weights]:
        model = self.model
        totals = conserved_totals(model, fixed, probed)
        angles = [model.states.index(angle) for angle in model.angles]
        return {written(total, model.states): total for total in totals if all(total[i] == 0 for i in angles)}

    @cached_property
    def _faces(self) -> Faces:
        return Faces.of(self.model, self._points)

    @property
    def faces(self) -> Flags:
        """Where equilibria are sought (faces, states), by the states that are 0. The first is the interior."""
        return self._faces.absent

    @property
    def principal_faces(self) -> int:
        """So many of the first `faces` are the interior, the named targets', and those like the disease-free one."""
        return self._faces.principal

    def doomed(self, target: str) -> Flags:
        """Which states must die out once those are gone that a named target gives as 0."""
        return self._faces.doomed[target]

    @cached_property
    def _poles(self) -> Poles:
        return Poles(self.model, self._points, self._probed, self._crossings)

    def _crossings(self, values: Values) -> Crossings:
        return Crossings(self.model, values, self._examples(values, BOXING_STARTS), *self.weights_and_totals(values))

    @property
    def poles(self) -> tuple[Pole, ...]:
        """Where a denominator changes sign within the domain, and a rate is unbounded."""
        return () if self._diffuses else self._poles.found

    @cached_property
    def _sides(self) -> Sides:
        return Sides(self.model, self.poles, self._starts, self._placement, self._guessed_starts)

    def sides(self, values: Values) -> Floats:
        """(points, poles): 1 or -1 where each given start has a margin of that sign, which makes a wall; else 0."""
        if not self.poles:
            return np.zeros((count_of(values), 0))
        off = np.column_stack([self._poles.switched_off(pole, values) for pole in self.poles])
        return np.where(off, 0.0, self._sides.at(values))

    @cached_property
    def pole_notes(self) -> tuple[str, ...]:
        """What to tell the user about the `poles`."""
        return tuple(self._sides.notes(self._probed, self._poles.crossings)) if self.poles else ()

    @cached_property
    def declared(self) -> list[Equality]:
        """The domain's equalities, without those that follow from the others."""
        equalities = self.model.domain.equalities
        stack = self._stack([equality.weights for equality in equalities])
        return [equalities[row] for row in independent(stack, range(len(equalities)))]

    @cached_property
    def _undeclared(self) -> dict[str, Weights]:
        count, totals = len(self.declared), list(self.conserved.items())
        stack = self._stack([*(equality.weights for equality in self.declared), *self.conserved.values()])
        return dict(totals[row - count] for row in independent(stack, range(stack.shape[1])) if row >= count)

    @cached_property
    def loose(self) -> dict[str, Weights]:
        """The conserved totals that the domain leaves open and the starts differ in. They leave no one target."""
        if not self._undeclared or self._diffuses:
            return self._undeclared
        terms = (
            self._examples(self._probed, COMPARED_STARTS)[:, :, None]
            * self._stack([*self._undeclared.values()])[:, None]
        )
        totals, size = terms.sum(axis=3), np.fmax.reduce(abs(terms).sum(axis=3), axis=1)
        differ = (np.fmax.reduce(totals, axis=1) - np.fmin.reduce(totals, axis=1) > SAME_TOTAL * size).any(axis=0)
        return {text: total for (text, total), loose in zip(self._undeclared.items(), differ, strict=True) if loose}

    @cached_property
    def shared(self) -> dict[str, Weights]:
        """The conserved totals that all starts share, and that therefore act as equalities."""
        return {text: total for text, total in self._undeclared.items() if text not in self.loose}

    @property
    def equalities(self) -> list[Weights]:
        return [*(equality.weights for equality in self.declared), *self.shared.values()]

    @property
    def conserves_equalities(self) -> bool:
        """Whether the flow would keep them with any values."""
        return rank(self._stack([*self.conserved.values(), *self.equalities])) == len(self.conserved)

    @property
    def advice(self) -> str | None:
        """What to tell the user about the `loose` totals."""
        if not self.loose:
            return None
        said = f"the equations conserve {' and '.join(self.loose)}"
        if self._diffuses:
            return f"{said}, so the equilibria are not isolated and every point is undecided."
        taken = {*self.model.parameters, *self.model.states}
        names = [name for name in ("total", *(f"total{k}" for k in range(2, len(taken) + 200))) if name not in taken]
        clauses = [
            self.model.domain.text,
            *(f"{text} == {name}" for text, name in zip(self.loose, names, strict=False)),
        ]
        return (
            f"{said}, in which the starts differ. Each value has its own equilibria, so every point is undecided. "
            f'Add domain = "{" and ".join(filter(None, clauses))}" to [model], and a value for '
            f"{' and '.join(names[: len(self.loose)])} to [parameters]."
        )

    def open_totals(self, parameters: Mapping[str, float]) -> dict[str, Weights]:
        """Those that one point conserves and no equality fixes. A special value, such as a rate of 0, can add one."""
        values = _columns(parameters)
        count, totals = len(self.equalities), list(self._conserved(parameters, values).items())
        stack = matrices([*self.equalities, *(total for _, total in totals)], values, len(self.model.states))
        return dict(totals[row - count] for row in independent(stack, range(stack.shape[1])) if row >= count)

    def at(self, scope: Mapping[str, float], through: Floats | None = None) -> Region:
        """At the point whose parameters are in `scope`. The `open_totals` are held as they are at a state `through`."""
        parameters = {name: float(scope[name]) for name in self.model.parameters}
        values, found = _columns(parameters), dict(self.shared)
        totals = self.weights_and_totals(values)[1][0, len(self.declared) :].tolist()
        if through is not None:
            found |= (further := self.open_totals(parameters))
            totals += (matrices([*further.values()], values, len(through))[0] @ through).tolist()
        held = [
            Equality(f"{text} == {total:.10g}", weights, sympy.Rational(total))
            for (text, weights), total in zip(found.items(), totals, strict=True)
            if np.isfinite(total)
        ]
        poles = tuple(
            Wall(pole.inequality(side), pole.margin if side > 0 else negate(pole.margin), strict=True)
            for pole, side in zip(self.poles, self.sides(values)[0], strict=True)
            if side
        )
        return Region(self.model, parameters, (*self.declared, *held), poles)

    def weights_and_totals(self, values: Values) -> tuple[Floats, Floats]:
        """Of the equalities at these points: (points, equalities, states) and (points, equalities)."""
        weights = matrices(self.equalities, values, len(self.model.states))
        totals = table([equality.value for equality in self.declared], values)
        if self.shared:
            starts = self._examples(values, BOXING_STARTS)
            first = starts[np.arange(len(starts)), np.isfinite(starts[:, :, 0]).argmax(axis=1)]
            totals = np.hstack([totals, (weights[:, len(self.declared) :] * first[:, None]).sum(axis=2)])
        return weights, totals

    def starts(self, values: Values, cells: Floats, span: Span) -> Floats:
        """The states (points, cells, states) of some cells of `[initial]`. One outside the domain is NaN."""
        if self._placement is None:
            return np.broadcast_to(cells, (len(span.least), *cells.shape))
        return self._placement.place(values, cells, span)

    def grid(self, state: str, parameters: Mapping[str, float], fractions: Floats) -> Floats | None:
        """The values of a placed grid at one point; None if its bounds depend on other states."""
        axis = self._starts.axes[state]
        if self._placement is None or not isinstance(axis, Placed):
            return None
        bounds = self._placement.formulas.bounds[state]
        if any(names_in(bound) - parameters.keys() for bound in bounds):
            return None
        low, high = table(bounds, _columns(parameters))[0]
        return between(low, high, fractions, axis.logarithmic) if low < high else None

    def box(self, values: Values, span: Span | None = None) -> tuple[Floats, Floats]:
        """The least and the greatest start (points, states). Without a `span`, automatic starts get a first guess."""
        count = count_of(values)
        low, high = (np.tile(end, (count, 1)) for end in self._starts.bounds())
        if self._placement is None or not self._starts.placed:
            return low, high
        cells = self._starts.spread(BOXING_STARTS)
        examples = self._examples(values, BOXING_STARTS) if span is None else self.starts(values, cells, span)
        for i, (state, axis) in enumerate(self._starts.axes.items()):
            bounds = self._placement.formulas.bounds.get(state, ())
            if bounds and not any(names_in(bound) & set(self.model.states) for bound in bounds):
                low[:, i], high[:, i] = table(bounds, values).T
            elif i in self.automatic and state in self.model.angles:
                low[:, i], high[:, i] = -np.pi, np.pi
            elif isinstance(axis, Placed):
                low[:, i], high[:, i] = (extreme.reduce(examples[:, :, i], axis=1) for extreme in (np.fmin, np.fmax))
        return np.nan_to_num(low), np.nan_to_num(high)

    def _examples(self, values: Values, count: int) -> Floats:
        """Some starts at each point, before its equilibria are known."""
        return self._guessed_starts(values, self._starts.spread(count))

    def _guessed_starts(self, values: Values, cells: Floats) -> Floats:
        starts = self.starts(values, cells, Span.unknown(self.model, count_of(values)))
        if self.automatic and (missed := np.isnan(starts).all(axis=(1, 2))).any():
            far = Span.unknown(self.model, missed.sum(), FAR_REACH)
            starts[missed] = self.starts({name: column[missed] for name, column in values.items()}, cells, far)
        return starts

    def _stack(self, rows: list[Weights]) -> Floats:
        return matrices(rows, self._probed, len(self.model.states))


def _columns(parameters: Mapping[str, float]) -> dict[str, Floats]:
    return {name: np.array([value]) for name, value in parameters.items()}
