"""From finished trajectories to their outcomes for each target, and their points' tallies."""

import numpy as np
from numpy.typing import NDArray

from scanner.evaluate.rests import keys_of
from scanner.evaluate.survey import Flags, Floats, Survey, number_of
from scanner.evaluate.tally import ELSEWHERE, LATER, Tally
from scanner.model import Model
from scanner.variables import FATES
from scanner_kernels.codes import Outcome
from scanner_kernels.fate import Ending
from scanner_kernels.points import enclose
from scanner_kernels.results import Results
from scanner_kernels.system import System
from scanner_kernels.thresholds import LIMIT_ERROR, WIDE_ORBIT

Codes = NDArray[np.int8]


class Count:
    """Of the survey's integrated points. Arrays are (points, starts); one row of `starts` may stand for all points."""

    def __init__(self, system: System, survey: Survey, starts: Floats, trajectories: Results) -> None:
        self._system, self._survey, self._trajectories, self._rows = system, survey, trajectories, survey.integrated
        self._shape = (len(self._rows), starts.shape[1])
        self._counted = np.asarray((starts[..., list(system.positive)] > 0).all(axis=2) & ~np.isnan(starts[..., 0]))
        self._starts = np.broadcast_to(starts, (*self._shape, system.states))
        self._outcome = trajectories.outcome.reshape(self._shape)
        self._lead = np.array([target.row for target in survey.targets])[survey.lead[self._rows], self._rows]
        self._rested = np.nonzero(self._outcome == Outcome.OTHER_EQUILIBRIUM)
        limits = self._shaped(trajectories.limit)[self._rested]
        self._captured = self._shaped(trajectories.ending)[self._rested] == Ending.CAPTURED_ELSEWHERE
        owners = self._rows[self._rested[0]]
        self._rested_at = survey.census.equilibria.matching(owners, limits, same_face=self._captured)

    def _shaped(self, column: Floats) -> Floats:
        return column.reshape(*self._shape, *column.shape[1:])

    def outcome(self, number: int) -> Codes:
        """For this target: whichever trajectory ends there has converged."""
        row = self._survey.targets[number].row[self._rows]
        if (row == self._lead).all():
            return self._outcome
        outcome = self._outcome.copy()
        outcome[(outcome == Outcome.CONVERGED) & (row != self._lead)[:, None]] = Outcome.OTHER_EQUILIBRIUM
        there = (self._rested_at == row[self._rested[0]]) & (self._rested_at >= 0)
        outcome[self._rested[0][there], self._rested[1][there]] = Outcome.CONVERGED
        return outcome

    def tally(self, model: Model, first: int) -> Tally:
        """`first` is the index in the whole scan of the first start."""
        system, trajectories, counted = self._system, self._trajectories, self._counted
        tally = Tally.empty(system, len(self._rows))
        elsewhere = [self._count_fates(tally, number, first) for number in range(system.targets)]
        self._count_visits(tally)
        self._note_rests(tally, first)
        for k in range(system.candidates):
            violated = (self._shaped(trajectories.violated[:, k]) > 0) & counted
            tally.violations[:, k] = np.count_nonzero(violated, axis=1)
            tally.peak[:, k] = _greatest(self._shaped(trajectories.peak[:, k]), counted)
            _pick(
                violated, first, self._shaped(trajectories.witness[:, k]), tally.witness_rank[:, k], tally.witness[:, k]
            )
        if system.walls:
            exits = self._shaped(trajectories.exit)
            _pick(~np.isnan(exits[:, :, 0]) & counted, first, exits, tally.exit_rank, tally.exit)
        outside = self._ends_outside() if "attracting" in system.sets else None
        for k, claim in enumerate(model.sets.values()):
            if claim.kind == "basin":
                refuting = elsewhere[number_of(model, claim.target)]
            else:
                refuting = (
                    self._shaped(trajectories.left[:, k]) > 0
                    if outside is None or claim.kind == "invariant"
                    else outside[:, :, k]
                )
            tally.broken[:, k] = (refuting & counted & (self._shaped(trajectories.admitted[:, k]) > 0)).any(axis=1)
        return tally

    def _count_fates(self, tally: Tally, number: int, first: int) -> Flags:
        """Returns which starts went elsewhere."""
        outcome, strayed = self.outcome(number), np.zeros((1, 1), bool)
        if not self._counted.all():
            tally.entered[:, number] = ((outcome == Outcome.CONVERGED) & ~self._counted).any(axis=1)
            inside = (self._shaped(self._trajectories.state)[..., list(self._system.positive)] > 0).all(axis=2)
            strayed = np.isin(outcome, ELSEWHERE) & inside & ~self._counted
            tally.strayed[:, number] = strayed.any(axis=1)
            outcome = outcome * self._counted
        has: dict[Outcome, Flags] = {fate: outcome == int(fate) for fate in FATES}
        tally.counts[:, number] = np.stack([np.count_nonzero(has[fate], axis=1) for fate in FATES], axis=1)
        tally.arrival[:, number] = _greatest(self._shaped(self._trajectories.arrival), has[Outcome.CONVERGED])
        points = self._survey.targets[number].points
        if (rows := np.flatnonzero(points.stability[self._rows] == 0)).size:
            target, scale = (slot[self._rows[rows], None] for slot in (points.target, points.scale))
            far = (abs(self._system.turned(self._starts[rows], target) - target) > WIDE_ORBIT * scale).any(axis=2)
            tally.wide_orbits[rows, number] = np.count_nonzero(has[Outcome.OSCILLATING][rows] & far, axis=1)
        elsewhere: Flags = np.logical_or.reduce([has[fate] for fate in ELSEWHERE])
        for picked, delay in ((has[Outcome.UNDECIDED] | has[Outcome.FAILED], LATER), (elsewhere | strayed, 0.0)):
            _pick(picked, first + delay, self._starts, tally.offending_rank[:, number], tally.offending[:, number])
        return elsewhere

    def _count_visits(self, tally: Tally) -> None:
        places, slots = self._survey.census.equilibria.places, tally.visits.shape[1]
        counted, points = np.broadcast_to(self._counted, self._shape), np.arange(len(self._rows))
        converged = np.count_nonzero((self._outcome == Outcome.CONVERGED) & counted, axis=1)
        for owners, rows, visits in (
            (points, self._lead, converged),
            (self._rested[0], self._rested_at, counted[self._rested]),
        ):
            listed = rows >= 0
            listed[listed] = places[rows[listed]] < slots
            np.add.at(tally.visits, (owners[listed], places[rows[listed]]), visits[listed])
        if (circling := (self._outcome == Outcome.OSCILLATING) & counted).any():
            for i, positive in enumerate(self._system.positive):
                gone = (self._shaped(self._trajectories.dying[:, i]) > 0) | (
                    self._shaped(self._trajectories.state[:, i]) == 0
                )
                tally.cycle_survivors[:, i] = (circling & ~(gone & positive)).any(axis=1)

    def _note_rests(self, tally: Tally, first: int) -> None:
        """Those that the census lacks. A field has no such state, and a conserved total gives every start its own."""
        survey, limits = self._survey, self._shaped(self._trajectories.limit)[self._rested]
        new = (self._rested_at < 0) & np.broadcast_to(self._counted, self._shape)[self._rested]
        new &= np.isfinite(limits).all(axis=1) & ~survey.continuum[self._rows[self._rested[0]]]
        owners, numbers = (index[new] for index in self._rested)
        keys = keys_of(limits[new], survey.census.equilibria.points.scale[self._rows[owners]])
        tally.rests.add(owners, keys, first + 1.0 * numbers, np.ones(len(owners)), limits[new])
        tally.unverified = np.bincount(owners[~self._captured[new]], minlength=len(tally))

    def _ends_outside(self) -> Flags:
        """For each point, start and set, whether part of the trajectory's limit is outside the set."""
        system, trajectories, points = self._system, self._trajectories, self._survey.points
        fate, owners = trajectories.outcome, np.repeat(self._rows, self._shape[1])
        outside = np.zeros((len(fate), len(system.sets)), bool)
        rows = np.flatnonzero((fate == Outcome.OTHER_EQUILIBRIUM) | (fate == Outcome.DIVERGED))
        ends = np.where((fate[rows] == Outcome.DIVERGED)[:, None], trajectories.state[rows], trajectories.limit[rows])
        outside[rows] = enclose.margins(system, points, owners[rows], ends, LIMIT_ERROR * abs(ends))[1] < 0
        at_target = enclose.margins(system, points, np.arange(len(points)), points.target, points.uncertainty)[1] < 0
        outside |= (fate == Outcome.CONVERGED)[:, None] & at_target[owners]
        last_lap_began = trajectories.arrival[:, None]
        watched = (fate == Outcome.OSCILLATING) | (
            (fate == Outcome.OTHER_EQUILIBRIUM) & np.isnan(trajectories.limit[:, 0])
        )
        outside |= watched[:, None] & (trajectories.outside_at >= last_lap_began)
        return outside.reshape(*self._shape, -1)


def _pick(among: Flags, first: float, states: Floats, rank: Floats, picked: Floats) -> None:
    """For each point that has any, note the rank and the state of the first of some trajectories."""
    index = among.argmax(axis=1)
    found = np.flatnonzero(among[np.arange(len(among)), index])
    rank[found], picked[found] = first + index[found], states[found, index[found]]


def _greatest(values: Floats, among: Flags) -> Floats:
    """In each row; NaN if there is none."""
    greatest = (values if among.all() else np.where(among, values, -np.inf)).max(axis=1)
    return np.where(greatest == -np.inf, np.nan, greatest)
