"""Trajectories that the scanner sends for itself. They are no part of the user's counts."""

from dataclasses import replace

import numpy as np

from scanner_kernels.census.equilibria import Flags, Floats, Rows
from scanner_kernels.codes import Outcome
from scanner_kernels.point import Point
from scanner_kernels.points import accuracy, placing
from scanner_kernels.results import Results
from scanner_kernels.system import System
from scanner_kernels.thresholds import ABSURD_PACES, MAX_STEPS, TINY, USUAL_STEPS
from scanner_kernels.trajectories.driver import integrate
from scanner_kernels.trajectories.tracks import Tracks

TOLERANCE = 1e-6
RETREATS = 14


def send(
    system: System, points: Point, rows: Rows, starts: Floats, steps: int | None = None, tracks: Tracks | None = None
) -> Results:
    """From starts (rows, starts, states), with the default settings whatever the user's are, or so many `steps`.

    Starts that prove absurd are changed in place.
    """
    chosen = points.take(rows)
    chosen.rtol, chosen.atol, chosen.t_max, chosen.stop_early = TOLERANCE, np.nan, np.nan, 1
    raised = np.maximum(chosen.max_steps, MAX_STEPS)
    chosen.usual_steps = np.inf if steps else np.round(USUAL_STEPS * raised / MAX_STEPS)
    chosen.max_steps, chosen.hidden, chosen.depth = steps or raised, 0.0, np.inf
    results = integrate(system, chosen, starts, tracks and replace(tracks.at(rows), fate_only=True))
    return without_absurd_starts(system, chosen, starts, results, np.ones(system.states, bool))


def without_absurd_starts(system: System, points: Point, starts: Floats, results: Results, ours: Flags) -> Results:
    """Where a start came to nothing and the model is absurd there, try again from nearer the target.

    The states that are `ours` to choose are changed in `starts`, which has a row for each point.
    """
    rows = np.flatnonzero(np.isin(results.outcome, (Outcome.FAILED, Outcome.UNDECIDED)))
    if not rows.size:
        return results
    owners, numbers = np.divmod(rows, starts.shape[1])
    far = starts[owners, numbers]
    centre = np.where(ours & (far != 0), _centre(system, points)[owners], far)
    usual = np.fmax(accuracy.measure(system, points, owners, centre).pace, 1 / points.fast_time[owners])
    tamed, live = far.copy(), np.flatnonzero(usual > 0)
    for halving in range(1, RETREATS):
        pace = accuracy.measure(system, points, owners[live], tamed[live]).pace / usual[live]
        live = live[~((pace > ABSURD_PACES[0]) & (pace < ABSURD_PACES[1]))]
        nearer = _between(system, centre[live], far[live], np.full((len(live), 1), 0.5**halving))
        tamed[live] = in_domain(system, points, owners[live], nearer[:, None], centre[live])[:, 0]
    moved = (tamed != far).any(axis=1) & np.isfinite(tamed).all(axis=1)
    moved[live] = False
    if not moved.any():
        return results
    starts[owners[moved], numbers[moved]] = tamed[moved]
    return results.overwrite(rows[moved], integrate(system, points.take(owners[moved]), tamed[moved, None]))


def inner_state(system: System, points: Point) -> Floats:
    """The target, with a small value for each state that is absent there."""
    return np.where((points.target < TINY) & system.positive, 1e-2 * points["scale"], points["target"])


def _centre(system: System, points: Point) -> Floats:
    """The `inner_state`, or with no target the middle of the box of starts."""
    middle = _between(system, points.low, points.high, np.full((len(points), 1), 0.5))
    return np.where(np.isnan(points.target), middle, inner_state(system, points))


def _between(system: System, near: Floats, far: Floats, share: Floats) -> Floats:
    by_factor = np.array(system.positive) & (near > 0) & (far > 0)
    return np.where(by_factor, near * (far / near) ** share, near + share * (far - near))


def in_domain(system: System, points: Point, rows: Rows, starts: Floats, anchor: Floats) -> Floats:
    """Each start moved onto the equalities, and towards its point's `anchor` as far as a wall; NaN if that fails."""
    if not (len(rows) and (system.walls or system.equalities)):
        return starts
    owners, wanted = np.repeat(rows, starts.shape[1]), starts.reshape(-1, system.states)
    anchors, found = np.repeat(anchor, starts.shape[1], axis=0), np.full_like(wanted, np.nan)
    live, share, leap = np.flatnonzero(np.isfinite(wanted).all(axis=1)), np.ones(len(wanted)), 0.5
    for attempt in range(RETREATS):
        trial = _between(system, anchors[live], wanted[live], share[live, None])
        trial = placing.place(system, points, owners[live], trial).projected
        placed = placing.place(system, points, owners[live], trial)
        inside = placed.clear & placed.fits
        found[live[inside]] = trial[inside]
        share[live] += np.where(inside, leap, -leap)
        live, leap = live[~inside] if attempt == 0 else live, leap / 2
        if not live.size:
            break
    return found.reshape(starts.shape)
