"""Passes trajectories from queue to queue until all are finished."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from scanner_kernels import fate
from scanner_kernels.codes import Method
from scanner_kernels.digits.careful import careful
from scanner_kernels.digits.loss import loses_digits
from scanner_kernels.lanes import Lifetime
from scanner_kernels.point import Point
from scanner_kernels.results import Results
from scanner_kernels.system import System
from scanner_kernels.thresholds import CAREFUL_BUDGET, MAX_STEPS
from scanner_kernels.trajectories import rest, tiers
from scanner_kernels.trajectories.course import Entry, Queue
from scanner_kernels.trajectories.schedule import TIERS
from scanner_kernels.trajectories.tracks import Tracks
from scanner_kernels.trajectories.trajectory import Trajectory

Floats = NDArray[np.float64]

_METHODS = np.array([Method.NONE, *(tier.stepper.method for tier in TIERS)], np.int8)
"""By queue."""


def integrate(system: System, points: Point, starts: Floats, tracks: Tracks | None = None) -> Results:
    """Integrate the starts (points, starts, states), or the same (starts, states) everywhere. NaN is skipped.

    Some that come to nothing are integrated again, in a way that may tell more.
    """
    results = _integrate(system, points, starts, tracks)
    results = _with_more_digits(system, points, starts, results)
    for driver in system.drivers:
        results = _with_laps_of(driver, system, points, starts, results)
    return results


def _with_more_digits(system: System, points: Point, starts: Floats, results: Results) -> Results:
    """For those whose rates have lost their own. Such steps are so slow that only a share of the budget is given."""
    if (rows := np.flatnonzero(fate.may_be_rounding(points, results.ending, results.steps))).size:
        rows = rows[loses_digits(system, points, rows // starts.shape[-2], results.state[rows])]
        rows = rows[~rest.are_confirmed(system, points, rows // starts.shape[-2], results, rows)]
    if not rows.size:
        return results
    owners, numbers = np.divmod(rows, starts.shape[-2])
    again = np.broadcast_to(starts, (len(points), *starts.shape[-2:]))[owners, numbers, None]
    system, points = careful(system, points.take(owners))
    points.max_steps = np.minimum(points.max_steps, np.ceil(CAREFUL_BUDGET * np.maximum(points.max_steps, MAX_STEPS)))
    return results.overwrite(rows, _integrate(system, points, again, None))


def _with_laps_of(driver: tuple[int, ...], system: System, points: Point, starts: Floats, results: Results) -> Results:
    """If a driver is on a closed orbit the trajectory never rests, however slowly the other states settle.

    Its limit is then not known in full, which an attracting set needs.
    """
    rows = np.flatnonzero(results.ending == fate.Ending.BUDGET_SPENT)
    owners = rows // starts.shape[-2]
    open_question = fate.may_be_driven(points.take(owners), results.steps[rows])
    rows, owners = rows[open_question], owners[open_question]
    if not rows.size or "attracting" in system.sets:
        return results
    watching = replace(system, ignored=tuple(i for i in range(system.states) if i not in driver))
    further = _integrate(watching, points.take(owners), results.state[rows, None], None)
    closed = further.ending == fate.Ending.CLOSED_ORBIT
    fading = (points.target[owners] == 0) & system.positive & (further.state < results.state[rows])
    results.dying[rows] = np.where(np.isin(range(system.states), driver), further.dying, fading)
    results.ending[rows[closed]], results.period[rows[closed]] = fate.Ending.CLOSED_ORBIT, further.period[closed]
    return replace(results)


def _integrate(system: System, points: Point, starts: Floats, tracks: Tracks | None) -> Results:
    trajectories, limits = _follow(system, tracks.announced(points) if tracks else points, starts, tracks)
    return Results(
        careful=np.full(len(trajectories), system.careful),
        method=_METHODS.take(trajectories["schedule.tier"].astype(np.intp)),
        limit=limits,
        dying=trajectories.laps["dying"],
        exit=trajectories.walls["exit"],
        **{name: trajectories[name] for name in ("ending", "period", "arrival")},
        **{name: trajectories.course[name] for name in ("t", "steps", "state")},
        **{name: trajectories.rises[name] for name in ("peak", "violated", "witness")},
        **{name: trajectories.margins[name] for name in ("admitted", "left", "outside_at")},
    )


def guide(system: System, points: Point, starts: Floats) -> tuple[Trajectory, Trajectory, NDArray[np.intp]]:
    """Guides as they finished, their reports in the order of time, and the guide that made each."""
    sizes = tiers.sizes(system)
    width = Trajectory(sizes).columns(Lifetime.RESULT)
    reports = [np.empty((0, width))]
    ends = np.ascontiguousarray(_follow(system, points, starts, None, reports)[0].table[:, :width])
    table = np.concatenate(reports)
    return Trajectory(sizes, table=ends), Trajectory(sizes, table=table), table[:, 0].astype(np.intp)


def _follow(
    system: System, points: Point, starts: Floats, tracks: Tracks | None, reports: list[Floats] | None = None
) -> tuple[Trajectory, Floats]:
    """Also returns the equilibrium of each that came to rest."""
    count, sizes = len(points) * starts.shape[-2], tiers.sizes(system)
    given, results, carried = map(Trajectory(sizes).columns, (Lifetime.GIVEN, Lifetime.RESULT, Lifetime.CARRIED))
    # Stored by column, since most columns are never touched; padded, or all would compete for one set of the cache.
    trajectories = Trajectory(sizes, table=np.empty((carried, count // 512 * 512 + 520))[:, :count].T)
    trajectories.queue, trajectories.course.entry = Queue.LINEAR, Entry.BEGIN
    trajectories["course.state"][...] = np.broadcast_to(starts, (len(points), *starts.shape[-2:])).reshape(count, -1)
    owners, limits = np.repeat(np.arange(len(points)), starts.shape[-2]), np.empty((count, system.states))
    queues = np.full(count, Queue.LINEAR, np.int8)
    if (skipped := np.flatnonzero(np.isnan(trajectories["course.state"][:, 0]))).size:
        trajectories.table[skipped] = _skipped(sizes)[:carried]
        queues[skipped] = Queue.FINISHED
    copied = given
    while queues.any():
        for tier in TIERS:
            if (rows := np.flatnonzero(queues == int(tier.queue))).size:
                columns = (copied, results, carried, points.varying)
                queues[rows] = tiers.program(system, tier).run(trajectories, points, owners, rows, columns, reports)
                copied = carried
        if tracks and (rows := np.flatnonzero(queues == int(Queue.CROSSED))).size:
            joined = tracks.join(points, owners[rows], trajectories, rows)
            queues[rows] = trajectories["queue"][rows] = ~joined * trajectories["schedule.tier"][rows]
        if (rows := np.flatnonzero(queues == int(Queue.RESTING))).size:
            resting = trajectories.take(rows)
            measured, limits[rows] = rest.measure(system, points, owners[rows], resting)
            resting.ending = fate.by_rest(measured)
            arrived = np.fmin(resting["arrival"], resting["course.t"])
            resting.arrival = np.where(fate.is_open(resting["ending"]), resting["arrival"], arrived)
            finished = ~fate.is_open(resting["ending"]) & (points.stop_early[0] > 0)
            queues[rows] = resting.queue = np.where(finished, Queue.FINISHED, resting["schedule.tier"])
            trajectories.table[rows] = resting.table
    return trajectories, limits


def _skipped(sizes: Mapping[str, int]) -> Floats:
    """The row of a trajectory that is not integrated."""
    record = Trajectory.zeros(sizes, 1)
    record.ending, record.period, record.arrival = fate.Ending.SKIPPED, np.nan, np.nan
    record.course.state = record.course.t = record.rises.witness = record.walls.exit = np.nan
    record.rises.peak = record.margins.outside_at = -np.inf
    return np.asarray(record.table[0])
