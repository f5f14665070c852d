"""`scanner.explain`: gather what the store says about one point, and check it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from scanner.comparison import CONTRADICTING
from scanner.errors import InputError
from scanner.explanation.census import StoredCensus
from scanner.explanation.equilibria import Equilibrium, other_equilibria
from scanner.explanation.facts import CandidateFacts, ConditionFacts, Facts, SecondOpinion, Sides, TargetFacts
from scanner.explanation.fields import confirm, replay
from scanner.explanation.flow import Flow, Vector
from scanner.explanation.orbit import follow
from scanner.explanation.starts import EXTRA, Row, chosen_start, some_starts, stored_fate
from scanner.explanation.text import describe
from scanner.explanation.wanted import wanted_of
from scanner.model import Condition, Model, evaluate
from scanner.results.cells import Piece
from scanner.results.proofs import theorems_of
from scanner.results.selection import Place, Selection, Source, numbers, start_keys
from scanner.results.targets import Arrivals, Target
from scanner.scan import Scan
from scanner.variables import FATES
from scanner_kernels.codes import LyapunovVerdict, Outcome, Reason, Verdict

MOST_KEPT_STARTS = 2**22
_OPEN = (None, Outcome.PENDING, Outcome.SKIPPED, Outcome.UNDECIDED, Outcome.FAILED)


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Facts):
    """Print it for the account that `scanner explain` gives; `plot` draws its figure."""

    def plot(
        self,
        output: str | Path | None = None,
        *,
        x: str | None = None,
        y: str | None = None,
        lyapunov: str | None = None,
    ) -> Any:
        """Draw the phase portrait in the states `x` and `y`, the states in time, and V(t). Returns axes by name.

        With diffusion the fields of `x` and `y` take the portrait's place, and E(t) that of V(t).
        """
        from scanner.explanation.figure import draw  # loads Matplotlib

        return draw(self, output, x, y, lyapunov)

    def __repr__(self) -> str:
        return describe(self)


def explain(
    source: Source,
    at: Place | None = None,
    /,
    *,
    exact: bool = False,
    target: str | float | None = None,
    **values: float,
) -> Explanation:
    """Say why the point nearest to the given values has its verdict: `explain(dataset, K=3, d=0.1)`.

    Args:
        source: a dataset, or a store.
        at: the values as a mapping, which suits names such as `lambda`. `sample=17` picks a sampled point by its
            index; `start=5` or `H_init=2` picks the start that is integrated again.
        exact: scan these very values now, instead of taking the nearest stored point.
        target: the named target to explain in full; by default the main one. A number is the value of a parameter
            that is called `target`.
    """
    selection = Selection.of(source)
    is_value = "target" in selection.scan.model.parameters and target not in (None, *selection.scan.model.targets)
    focus = Target.of(selection.scan.model, None if is_value or target is None else str(target))
    place = numbers({**(at or {}), **values, **({"target": target} if is_value and target is not None else {})})
    selection = _scanned_afresh(selection, place) if exact else selection.at(place)
    selection.require_one_point("An explanation")
    scan, model = selection.scan, selection.scan.model
    piece = selection.points.read(variable.name for variable in selection.point_variables)
    if piece.data["verdict"][0] == Verdict.PENDING:
        raise InputError("This point is still pending. Run the scan again to finish it, or add --exact to scan it now.")
    targets = {each.name: _target(each.view(piece), model) for each in Target.each(model)}
    row, chosen = {name: column[0] for name, column in focus.view(piece).data.items()}, targets[focus.name]
    scope, verdict, reason = chosen.scope, chosen.verdict, chosen.reason
    centre = np.full(len(model.states), np.nan) if chosen.state is None else chosen.state
    starts = some_starts(selection)
    typical = np.median(np.abs(starts), axis=0)
    rounding = np.where(np.isin(model.states, model.positive), 0, 1e-18 * np.where(typical > 0, typical, 1))
    usual = np.where(np.abs(centre) > rounding, np.abs(centre), typical)
    start, chosen_as = chosen_start(selection, row, starts, usual)
    flow = Flow(scan.state_space.at(scope, start if reason == Reason.CONSERVED_TOTAL else None), usual)
    opinion = _second_opinion(Arrivals(selection, focus), flow, row, centre, start, chosen_as)
    left_at = row.get("domain_exit", np.array(np.nan))
    seeds = np.vstack([opinion.orbit.states[-1], flow.unit, starts[:24]])
    census = StoredCensus.of(row)
    reported = [each.state for each in targets.values() if each.state is not None]
    reported += [] if census is None else list(census.states)
    wanted = [wanted_of(scan, flow, name) for name in targets]
    eigenvalues = row["eigenvalue_real"] + 1j * row["eigenvalue_imag"]
    proofs = zip(theorems_of(selection.dataset), row.get("proof_holds", ()), strict=False)
    return Explanation(
        scan=scan,
        scope=scope,
        asked={name: value for name, value in place.items() if not np.isclose(scope.get(name, value), value, 1e-6, 0)},
        verdict=verdict,
        reason=reason,
        domain_exit=left_at if np.isfinite(left_at).all() else None,
        outcomes=dict(zip(FATES, row["outcome_count"].tolist(), strict=True)),
        basin=(float(row["basin_low"]), float(row["basin_fraction"]), float(row["basin_high"])),
        abscissa=float(row["spectral_abscissa"]),
        interior_equilibria=int(row["interior_equilibria"]),
        target=None if chosen.state is None else Equilibrium(centre, eigenvalues, flow.region.is_interior(centre)),
        others=other_equilibria(flow, centre, seeds, reported, wanted),
        conditions={
            name: _condition(condition, targets[condition.target], bool(holds == 1))
            for (name, condition), holds in zip(model.conditions.items(), row["condition_holds"], strict=True)
        },
        lyapunov={
            name: _candidate(scan, name, index, targets[about].scope, row)
            for index, (name, about) in enumerate(model.lyapunov_targets.items())
        },
        broken_sets={
            name: bool(broken == 1)
            for (name, claim), broken in zip(model.sets.items(), row["set_broken"], strict=True)
            if targets[claim.target].state is not None and evaluate(claim.when, targets[claim.target].scope)
        },
        second_opinion=opinion,
        flow=flow,
        replay=replay(scan, scope, opinion.start.tolist()),
        about=focus.name,
        targets=targets,
        census=census,
        theorem=next((item for item, holds in proofs if holds and item.target == focus.name), None),
    )


def _target(piece: Piece, model: Model) -> TargetFacts:
    row = {name: column[0] for name, column in piece.data.items()}
    verdict, reason = Verdict(int(row["verdict"])), Reason(int(row.get("reason", Reason.UNRECORDED)))
    feasible = verdict != Verdict.INFEASIBLE and np.isfinite(row["equilibrium"]).all()
    scope = {name: float(column[0]) for name, column in piece.scope(model).items()}
    return TargetFacts(
        verdict, reason, row["equilibrium"] if feasible else None, float(row["spectral_abscissa"]), scope
    )


def _scanned_afresh(selection: Selection, place: dict[str, float]) -> Selection:
    from scanner.execute import run

    scan = selection.scan
    given = {name: value for name, value in place.items() if name in scan.model.parameters}
    of_starts = {name: value for name, value in place.items() if name in start_keys(scan)}
    selection = selection.at({name: value for name, value in place.items() if name not in given | of_starts})
    if any(name not in given for name in selection.points.axes):
        selection.require_one_point("An explanation")
    tables = scan.to_dict()
    tables["sampling"].pop("parameters", None)
    tables["parameters"] = {name: (selection.points.fixed | given)[name] for name in scan.model.parameters}
    tables["output"] = {"keep": "trajectories" if scan.starts.size <= MOST_KEPT_STARTS else "points"}
    single = Scan.from_dict(tables)
    single.model.require_hooks()
    return Selection.of(run(single, progress=False)).at(of_starts)


def _second_opinion(
    arrivals: Arrivals, flow: Flow, row: Row, target: Vector, start: Vector, chosen_as: str
) -> SecondOpinion:
    scan, offending = arrivals.selection.scan, row["offending_start"]
    stored, failure = (None, None) if chosen_as == EXTRA else stored_fate(arrivals, row, start)
    orbit = follow(flow, start, target)
    if orbit.outcome in _OPEN or scan.space is not None:
        agrees = None
    elif chosen_as == EXTRA:
        agrees = orbit.outcome != Outcome.CONVERGED if row["verdict"] == Verdict.LOCAL else None
    elif (
        stored is None
        and (start == offending).all()
        and not row["outcome_count"][FATES.index(Outcome.UNDECIDED) :].any()
    ):
        agrees = orbit.outcome != Outcome.CONVERGED
    else:
        agrees = None if stored in _OPEN else stored == orbit.outcome
    return SecondOpinion(start, chosen_as, stored, failure, orbit, agrees)


def _condition(condition: Condition, target: TargetFacts, holds: bool) -> ConditionFacts:
    scope, verdict = target.scope, target.verdict
    sides = tuple(
        Sides(
            clause.text if comparison is clause.when else str(comparison),
            float(evaluate(comparison.lhs, scope)),
            comparison.rel_op,
            float(evaluate(comparison.rhs, scope)),
            bool(evaluate(comparison, scope)),
        )
        for clause in condition.clauses
        for comparison in _comparisons(clause.when)
    )
    contradicted = holds and verdict in CONTRADICTING[condition.implies]
    return ConditionFacts(condition.text, condition.implies, holds, contradicted, sides)


def _comparisons(statement: sympy.Basic) -> Iterator[sympy.Rel]:
    if isinstance(statement, sympy.Rel):
        yield statement
    else:
        for part in statement.args:
            yield from _comparisons(part)


def _candidate(scan: Scan, name: str, index: int, scope: dict[str, float], row: Row) -> CandidateFacts:
    verdict = LyapunovVerdict(int(row["lyapunov_verdict"][index]))
    refuted = verdict in (LyapunovVerdict.INCREASES, LyapunovVerdict.NOT_POSITIVE)
    witness = row["witness"][index] if refuted else None
    confirmation = None if witness is None else confirm(scan, name, verdict, scope, witness.tolist())
    violations, safe_level = int(row["violation_count"][index]), float(row["safe_level"][index])
    return CandidateFacts(verdict, violations, safe_level, witness, confirmation)
