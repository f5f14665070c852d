"""The equilibria and the targets of a block's points, from what the scan says of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from sympy import Basic

from scanner.errors import InputError
from scanner.evaluate.root_counts import RootCounts, root_counts
from scanner.model import Model, evaluate
from scanner.scan import Scan
from scanner.statespace import Span
from scanner.statespace.linear import with_size
from scanner.wording.complaints import spell_place
from scanner_kernels.census import pilots, search, seeking, targets, verification
from scanner_kernels.census.equilibria import Equilibria, Flags, Floats
from scanner_kernels.census.targets import Target, Wish
from scanner_kernels.point import Point
from scanner_kernels.points import enclose
from scanner_kernels.system import System
from scanner_kernels.thresholds import ON_WALL

DECIDING_STARTS = 16
"""So many decide between equally stable equilibria."""


@dataclass(frozen=True)
class Census:
    equilibria: Equilibria
    targets: list[Target]
    """The main one, and then the named ones."""
    wishes: list[Wish]
    lost: Flags
    """(targets, points): a complete formula gave no answer."""
    unresolved: Flags
    """(targets, points): none was found, and nothing shows that there is none."""
    span: Span
    """Of the automatic starts."""

    def overlooks(self, later: Equilibria, number: int) -> Flags:
        """The points at which one of some `later` equilibria would have been this target, and changed its verdict."""
        target, wish = self.targets[number], self.wishes[number]
        meets = targets.candidates(later, wish, number, self.lost[number])
        outranked = (target.points.stability < 0) & np.isnan(wish.near).all(axis=1)
        better = meets & (~target.feasible[later.owners] | (outranked[later.owners] & (later.spectrum.stability >= 0)))
        return later.count(better) > 0


def take_census(scan: Scan, system: System, points: Point, values: dict[str, Floats]) -> Census:
    """Automatic starts lie around the equilibria, which are therefore sought from a box that is only a guess."""
    model, state_space, span = scan.model, scan.state_space, Span.unknown(scan.model, len(points))
    points.target = points.capture = points.stability = np.nan
    points.slow_time = points.fast_time = points.long_time = np.nan
    points.depth = 1.0
    _set_box(system, points, state_space.box(values))
    wishes = _wishes(scan, system, points, values)

    found, lost = _from_formulas(scan, system, points, wishes)
    unresolved = np.zeros_like(lost)
    if not state_space.loose:
        examples = state_space.starts(values, scan.starts.spread(pilots.PILOTS), span) if system.walls else np.empty(0)
        found, unresolved = seeking.seek(found, _faces(scan, system), wishes, lost, examples)
    if automatic := state_space.automatic:
        span = Span.around(model, *found.span())
        _set_box(system, points, state_space.box(values, span), {i: span.size[:, i] for i in automatic})
        found = verification.rescaled(found)

    tied = np.zeros(len(points), bool)
    for number, wish in enumerate(wishes):
        best = targets.most_stable(found, targets.candidates(found, wish, number, lost[number]))
        tied |= (found.count(best & (found.spectrum.stability >= 0)) > 1) & np.isnan(wish.near).all(axis=1)
    starts = state_space.starts(values, scan.starts.spread(DECIDING_STARTS), span) if tied.any() else np.empty(0)
    found, visits = targets.visited(found, np.flatnonzero(tied), starts)
    rows = [
        targets.choose(found, targets.candidates(found, wish, number, lost[number]), wish.near, visits)
        for number, wish in enumerate(wishes)
    ]
    chosen = [targets.target_at(found, row) for row in rows]
    return Census(found, chosen, wishes, lost, unresolved & (np.array(rows) < 0), span)


def _from_formulas(scan: Scan, system: System, points: Point, wishes: list[Wish]) -> tuple[Equilibria, Flags]:
    """Also returns what `Census.lost` holds."""
    found, lost = verification.no_equilibria(system, points), np.zeros((len(wishes), len(points)), bool)
    for number, wish in enumerate(wishes):
        if wish.complete:
            try:
                given, lost[number] = search.from_formula(system, points, number, wish.value, wish.error)
            except search.WrongFormulaError as error:
                raise InputError(_describe(scan, points.parameters[error.row], error)) from None
            found = found.joined(given)
    return found, lost


def _faces(scan: Scan, system: System) -> search.Faces:
    space = scan.state_space
    counts = _root_counts(scan.model, system, space.faces.tobytes(), tuple(space.equalities))
    return search.Faces(space.faces, space.principal_faces, counts.likely, counts.most)


def _set_box(system: System, points: Point, box: tuple[Floats, Floats], sizes: dict[int, Floats] | None = None) -> None:
    points.low, points.high = box
    scale = np.maximum(abs(points.low), abs(points.high))
    for i, size in (sizes or {}).items():
        scale[:, i] = size
    points.scale = np.where((scale > 0) & ~np.array(system.angles), scale, 1.0)


def _wishes(scan: Scan, system: System, points: Point, values: dict[str, Floats]) -> list[Wish]:
    model, unsaid = scan.model, np.full((len(points), system.states), np.nan)
    near = unsaid.copy()
    for state, formula in model.near.items():
        near[:, model.states.index(state)] = evaluate(formula, values)
    unsure = np.zeros(unsaid.shape, bool)
    value, error, never_negative = enclose.formula(system, points) if system.has_formula else (unsaid, unsaid, unsure)
    wishes = [Wish(value, error, system.has_formula, near, never_negative)]
    for name, formulas in model.targets.items():
        value, error = unsaid.copy(), np.zeros_like(unsaid)
        value[:, scan.state_space.doomed(name)] = 0
        for state, formula in formulas.items():
            i = model.states.index(state)
            value[:, i], size = with_size(formula, values)
            error[:, i] = ON_WALL * size
        wishes.append(Wish(value, error, len(formulas) == system.states, unsaid, unsure))
    return wishes


@lru_cache(maxsize=16)
def _root_counts(model: Model, system: System, faces: bytes, equalities: tuple[Sequence[Basic], ...]) -> RootCounts:
    return root_counts(model, np.frombuffer(faces, bool).reshape(-1, system.states), equalities, system.degrees)


def _describe(scan: Scan, parameters: Floats, error: search.WrongFormulaError) -> str:
    def listed(names: tuple[str, ...], numbers: Floats, form: str = "{}") -> str:
        return ", ".join(f"{form.format(name)} = {number:.6g}" for name, number in zip(names, numbers, strict=True))

    model = scan.model
    place, remedy = "[model.equilibrium]", "remove [model.equilibrium] to have the equilibria found numerically"
    if error.target:
        place = spell_place(("model", "targets", list(model.targets)[error.target - 1]))
        remedy = "give only the states that are 0, to have the others found numerically"
    where = f"At {listed(model.parameters, parameters)} it" if model.parameters else "It"
    gives = f"{where} gives {listed(model.states, error.state)}"
    if not error.fits:
        totals = [*(equality.text for equality in scan.state_space.declared), *scan.state_space.shared]
        return f"{place} does not keep the totals ({', '.join(totals)}). {gives}. Correct the formula, or {remedy}."
    return (
        f"{place} does not solve the equations. {gives}, where the residual is "
        f"{listed(model.states, error.residual, 'd{}/dt')}. Correct the formula, or {remedy}."
    )
