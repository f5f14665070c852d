"""From a point's survey and tally to its verdicts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.evaluate.candidates import candidate_arrays
from scanner.evaluate.results import Arrays, Floats
from scanner.evaluate.survey import Survey
from scanner.evaluate.tally import ELSEWHERE, Tally
from scanner.model import Condition, SetClaim, evaluate
from scanner.scan import Scan
from scanner.variables import FATES, OF_TARGET
from scanner_kernels.census import challenge, pilots
from scanner_kernels.census.equilibria import Equilibria
from scanner_kernels.codes import Outcome, Reason, Stability, Verdict
from scanner_kernels.system import System

NORMAL_QUANTILE = 1.959963984540054
"""For 95%."""

Rule = tuple[NDArray[np.bool_], Verdict, Reason]


def point_arrays(scan: Scan, system: System, survey: Survey, tally: Tally) -> Arrays:
    model, exits = scan.model, tally.exit.copy()

    def truth(claims: list[Condition] | list[SetClaim]) -> NDArray[np.bool_]:
        columns = [evaluate(claim.when, survey.scope(model, claim.target)) for claim in claims]
        return np.array(columns, bool).reshape(len(claims), len(tally)).T

    owners, *_, states = tally.rests.listed()
    learnt = pilots.learnt(survey.census.equilibria, owners, states)
    found, by_target = learnt, []
    for number in range(system.targets):
        of_target, challenged = _target_arrays(scan, survey, tally, number, learnt, exits)
        found = found.joined(challenged) if len(challenged) > len(survey.census.equilibria) else found
        by_target.append(of_target)
    main, *named = by_target
    arrays = {
        **main,
        **{f"target_{name}": np.stack([arrays[name] for arrays in named], axis=1) for name in OF_TARGET if named},
        **_census_arrays(survey.census.equilibria, found, tally),
        "domain_exit": exits,
        **candidate_arrays(model, system, survey, tally),
        "violation_count": tally.violations,
        "peak_vdot": tally.peak,
        "derived": survey.points.derived,
        "condition_holds": truth(list(model.conditions.values())),
        "set_broken": (tally.broken > 0) & ~survey.continuum[:, None] & truth(list(model.sets.values())),
    }
    return {v.name: np.ascontiguousarray(arrays[v.name], v.dtype) for v in scan.variables if v.per == "point"}


def _rules(survey: Survey, tally: Tally, number: int, learnt: Equilibria) -> list[Rule]:
    """What can be said without extra starts. The first rule that applies decides.

    `learnt` is the census with the equilibria at which counted starts came to rest.
    """
    target = survey.targets[number]
    stability, unknown = target.points.stability, tally.count(number, Outcome.UNDECIDED, Outcome.FAILED)
    # Around a neutral target, a small orbit that seems closed beside ones that do not is a very slow spiral.
    small = tally.count(number, Outcome.OSCILLATING) - tally.wide_orbits[:, number]
    doubtful = np.where((stability == 0) & (unknown > 0), small, 0)
    owners, *_, states = tally.rests.listed()
    unverified = np.where(
        np.isin(np.arange(len(tally)), owners[learnt.matching(owners, states) >= 0]), 0, tally.unverified
    )
    unresolved = survey.census.unresolved[number] | (len(owners) > 0 and survey.census.overlooks(learnt, number))
    return [
        (survey.continuum, Verdict.UNDECIDED, Reason.CONSERVED_TOTAL),
        (unresolved, Verdict.UNDECIDED, Reason.TARGET_UNRESOLVED),
        (~target.feasible, Verdict.INFEASIBLE, Reason.NO_TARGET),
        (stability < 0, Verdict.UNSTABLE, Reason.EIGENVALUE),
        (target.repels, Verdict.UNSTABLE, Reason.REPELS),
        (target.rivals, Verdict.LOCAL, Reason.SECOND_EQUILIBRIUM),
        (target.boundary_rivals, Verdict.LOCAL, Reason.BOUNDARY_ATTRACTS),
        (tally.count(number, *ELSEWHERE) > doubtful + unverified, Verdict.LOCAL, Reason.START_ELSEWHERE),
        ((tally.strayed[:, number] > 0) & (stability > 0), Verdict.LOCAL, Reason.START_ELSEWHERE),
        (np.isfinite(tally.exit_rank), Verdict.UNDECIDED, Reason.LEFT_DOMAIN),
        (tally.count(number, Outcome.FAILED) > 0, Verdict.UNDECIDED, Reason.START_FAILED),
        (unknown > 0, Verdict.UNDECIDED, Reason.BUDGET_SPENT),
        (unverified > 0, Verdict.UNDECIDED, Reason.REST_UNVERIFIED),
        (
            (tally.count(number, *FATES) == 0) & (tally.entered[:, number] == 0),
            Verdict.UNDECIDED,
            Reason.NO_COUNTED_START,
        ),
    ]


def _challenged(
    survey: Survey, tally: Tally, number: int, rows: NDArray[np.intp], offending: Floats, exits: Floats
) -> tuple[list[Rule], Equilibria]:
    """The last rules, for the points that are about to be `global`. Their offending starts and exits are filled in.

    Also returns the census with the equilibria at which extra starts came to rest.
    """
    found = survey.census.equilibria
    escaped, left, unsettled, converged = np.zeros((4, len(tally)), bool)
    if rows.size:
        tracks = survey.tracks and survey.tracks.at(np.where(survey.lead == number, np.arange(len(tally)), -1))
        result = challenge.challenge(found, survey.targets[number], rows, tracks)
        found = result.found
        escaped[rows], unsettled[rows], converged[rows] = result.escaped, result.unsettled, result.converged
        offending[rows] = result.start
        if result.exit.size:
            exits[rows], left[rows] = result.exit, np.isfinite(result.exit[:, 0])
    return [
        (escaped, Verdict.LOCAL, Reason.EXTRA_START_ELSEWHERE),
        (left, Verdict.UNDECIDED, Reason.LEFT_DOMAIN),
        (unsettled, Verdict.UNDECIDED, Reason.EXTRA_START_UNDECIDED),
        (~converged & (tally.count(number, *FATES) == 0), Verdict.UNDECIDED, Reason.NO_COUNTED_START),
        (np.ones(len(tally), bool), Verdict.GLOBAL, Reason.ALL_CONVERGED),
    ], found


def _target_arrays(
    scan: Scan, survey: Survey, tally: Tally, number: int, learnt: Equilibria, exits: Floats
) -> tuple[Arrays, Equilibria]:
    target, offending = survey.targets[number], tally.offending[:, number].copy()
    rules = _rules(survey, tally, number, learnt)
    unrefuted = ~np.logical_or.reduce([applies for applies, *_ in rules])
    last_rules, found = _challenged(survey, tally, number, np.flatnonzero(unrefuted), offending, exits)
    rules += last_rules
    applies, verdicts, reasons = zip(*rules, strict=True)
    verdict = np.select(applies, verdicts)
    # Where only the census refutes `global`, a start of the scanner's own can still show it.
    rows = np.flatnonzero((verdict == Verdict.LOCAL) & ~unrefuted & (tally.count(number, *ELSEWHERE) == 0))
    if rows.size:
        shown = challenge.into_other_basin(survey.census.equilibria, target, rows)
        offending[rows] = np.where(np.isnan(shown), offending[rows], shown)
    return {
        "verdict": verdict,
        "reason": np.select(applies, reasons),
        "equilibrium": target.points.target,
        "spectral_abscissa": target.eigenvalues[:, 0].real,
        "eigenvalue_real": target.eigenvalues.real,
        "eigenvalue_imag": target.eigenvalues.imag,
        "attracting": (target.attracts & ~target.repels & ~survey.continuum) | (verdict == Verdict.GLOBAL),
        "outcome_count": tally.counts[:, number],
        **_basin(tally, number, sampled=scan.starts.sampled),
        "convergence_time": tally.arrival[:, number],
        "offending_start": offending,
    }, found


def _census_arrays(surveyed: Equilibria, found: Equilibria, tally: Tally) -> Arrays:
    """`found` has those that were `surveyed`, and any at which a start came to rest."""
    shape, visits = tally.visits.shape, tally.visits if len(found) == len(surveyed) else _visits(surveyed, found, tally)
    listed = found.places < shape[1]
    where = found.owners[listed], found.places[listed]
    state, stability = np.full((*shape, found.system.states), np.nan), np.full(shape, Stability.NONE, np.int8)
    state[where], stability[where] = found.root[listed], found.stability[listed]
    share: Any = np.where(stability == Stability.NONE, np.nan, visits / tally.count(0, *FATES)[:, None])
    return {
        "interior_equilibria": found.count(found.interior),
        "census_count": found.count(np.ones(len(found), bool)),
        "census_state": state,
        "census_stability": stability,
        "census_share": share,
        "cycle_survivors": tally.cycle_survivors,
    }


def _visits(surveyed: Equilibria, found: Equilibria, tally: Tally) -> Floats:
    """In the order of the longer list."""
    slots, visits = tally.visits.shape[1], np.zeros(tally.visits.shape)
    listed = surveyed.take(surveyed.places < slots)
    resting, _, _, counts, states = tally.rests.listed()
    owners, states = np.append(listed.owners, resting), np.vstack([listed.root, states])
    counts = np.append(tally.visits[listed.owners, listed.places], counts)
    rows = found.matching(owners, states)
    kept = (rows >= 0) & (found.places[rows] < slots)
    np.add.at(visits, (owners[kept], found.places[rows[kept]]), counts[kept])
    return visits


def _wilson(share: Floats, count: Floats, side: int) -> Floats:
    spread = NORMAL_QUANTILE**2 / count
    end = (share + spread / 2 + side * np.sqrt(spread * share * (1 - share) + spread**2 / 4)) / (1 + spread)
    return np.where(share == (side > 0), share, end)


def _basin(tally: Tally, number: int, *, sampled: bool) -> Arrays:
    """Starts whose fate is unknown may count either way. A grid of starts has no sampling error."""
    count = tally.count(number, *FATES)
    least = tally.count(number, Outcome.CONVERGED) / count
    most = tally.count(number, Outcome.CONVERGED, Outcome.UNDECIDED, Outcome.FAILED) / count
    low, high = (_wilson(least, count, -1), _wilson(most, count, 1)) if sampled else (least, most)
    return {"basin_fraction": least, "basin_low": low, "basin_high": high}
