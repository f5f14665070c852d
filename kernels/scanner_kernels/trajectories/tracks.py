"""What one trajectory has learnt about a spiral, so that the others of its point need not follow it to the end.

A *guide* notes where and when it crosses a section through the target. If it converges or closes, its crossings are
the *knots* of a track. A trajectory that crosses between two knots *joins* the track: in the plane it can never get out
from between the guide's laps, and with more states it must also lie near the line through the knots, in a tube around
the guide in which every other direction contracts.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from scanner_kernels import fate
from scanner_kernels.point import Point
from scanner_kernels.system import System
from scanner_kernels.thresholds import NOTICEABLE
from scanner_kernels.trajectories.trajectory import Trajectory

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Knots:
    """Those of all tracks, each track's in the order in which they were made."""

    key: NDArray[np.complex128]
    """The track, and the position along its direction. NumPy sorts and searches by the first and then the second."""
    place: Floats
    """(states, knots)."""
    time_left: Floats
    lead: Floats
    """The time that the next knot is ahead. Towards a cycle, whole periods do not count, so that the phase is kept."""
    peak: Floats
    """The largest dV/dt of each candidate from here on."""
    violated: Flags


@dataclass(frozen=True)
class Tracks:
    system: System
    section: Floats
    """For each point, as in `Point`."""
    of_point: Rows
    """(points, guides): the number of each track, or -1."""
    rises: Flags
    """(points, candidates): whether dV/dt is known to be positive somewhere."""
    ends: Trajectory
    """Each track's guide as it finished."""
    direction: Floats
    first: Rows
    last: Rows
    knots: Knots
    fate_only: bool = False
    """Whether dV/dt and the sets are of no interest."""

    @classmethod
    def laid(cls, system: System, points: Point, ends: Trajectory, reports: Trajectory, by: Rows, rises: Flags) -> Self:
        """From the guides of these points, in order, and the `reports` that were made `by` them on the way."""
        count = len(ends)
        order = np.argsort(np.append(by, np.arange(count)), kind="stable")
        notes = Trajectory(ends.sizes, table=np.vstack([reports.table, ends.table[:, : reports.table.shape[1]]])[order])
        guide, owners = np.append(by, np.arange(count))[order], np.arange(count) // (count // len(points))
        peak, violated = (_from_here_on(notes.rises[name], guide) for name in ("peak", "violated"))
        # A row has the largest dV/dt up to its crossing. The guide's end repeats the last crossing, or adds one.
        following = np.minimum(np.arange(len(guide)) + 1, np.searchsorted(guide, guide, "right") - 1)
        time, laps = notes.laps["passage_time"], notes.laps["passages"]
        fresh = (laps > 0) & np.append(True, (laps[1:] > laps[:-1]) | (guide[1:] != guide[:-1]))
        place = _places(system, points, owners[guide], notes, np.arange(len(notes))).T
        fresh &= time > ends.tube["torn_at"][guide]
        rows = np.flatnonzero(fresh & _are_sound(ends)[guide] & np.isfinite(place).all(axis=1))
        first, last = (np.searchsorted(guide[rows], np.arange(count), side) for side in ("left", "right"))
        direction, laid = np.zeros((count, system.states)), last - first > 1
        direction[laid] = place[rows[last[laid] - 1]] - place[rows[first[laid]]]
        position = (place[rows] * direction[guide[rows]]).sum(axis=1)
        # Only the last run of knots that advance is kept.
        goes_on = np.append((position[1:] > position[:-1]) | (guide[rows[1:]] != guide[rows[:-1]]), True)[: len(rows)]
        goes_on[last[laid] - 2] |= ends["ending"][laid] == fate.Ending.CLOSED_ORBIT  # the last lap may be all noise
        kept = _from_here_on(1.0 - goes_on[:, None], guide[rows])[:, 0] == 0
        rows, position = rows[kept], position[kept]
        position[1:] = np.where(
            guide[rows[1:]] == guide[rows[:-1]], np.maximum(position[1:], position[:-1]), position[1:]
        )
        track = guide[rows]
        knots = Knots(
            key=track + 1j * position,
            place=np.ascontiguousarray(place[rows].T),
            time_left=ends["course.t"][track] - time[rows],
            lead=np.diff(time[rows] - laps[rows] * np.nan_to_num(ends["period"])[track], append=0.0),
            peak=peak[following[rows]],
            violated=violated[following[rows]] > 0,
        )
        first, last = (np.searchsorted(track, np.arange(count), side) for side in ("left", "right"))
        numbers = np.where(laid & (last - first > 1), np.arange(count), -1).reshape(len(points), -1)
        return cls(system, points["section"], numbers, rises, ends, direction.T.copy(), first, last - 1, knots)

    def at(self, rows: Rows) -> Self:
        """For other points, each of which is one of these, or none of them if its row is -1."""
        of_point = np.where(rows[:, None] >= 0, self.of_point[rows], -1)
        return replace(self, section=self.section[rows], of_point=of_point, rises=self.rises[rows])

    def announced(self, points: Point) -> Point:
        """A copy of the points, at which trajectories stop to look for a track."""
        points = points.take(np.arange(len(points)))
        points.guidance = (self.of_point >= 0).any(axis=1)
        points.section = self.section * points.guidance[:, None]
        return points

    def join(self, points: Point, owners: Rows, trajectories: Trajectory, rows: Rows) -> Flags:
        """Finish those of these trajectories that have just crossed on a track, and say which they are."""
        place, joined = _places(self.system, points, owners, trajectories, rows), np.zeros(len(rows), bool)
        for tracks in self.of_point.T:
            track = tracks.take(owners)
            if not (some := np.flatnonzero(~joined & (track >= 0))).size:
                continue
            track, here = track.take(some), place.take(some, axis=1)
            position = (here * self.direction.take(track, axis=1)).sum(axis=0)
            outer = np.searchsorted(self.knots.key, track + 1j * np.nan_to_num(position), "right") - 1
            first, last = self.first.take(track), self.last.take(track)
            within, outer = outer >= first, np.clip(outer, first, last - 1)
            on, share = self._is_on(track, outer, position, here)
            on &= within & self._is_foreseen(trajectories, rows.take(some), owners.take(some), track, outer, share)
            chosen = np.flatnonzero(on)
            joined[some.take(chosen)] = True
            self._finish(trajectories, rows[some[chosen]], track[chosen], outer[chosen], share[chosen])
        return joined

    def _is_on(self, track: Rows, outer: Rows, position: Floats, place: Floats) -> tuple[Flags, Floats]:
        """Also returns the share of the way from the outer knot to the next."""
        knots, positions = self.knots, self.knots.key.imag
        start, end = positions[outer], positions[outer + 1]
        share = np.where(position < end, np.maximum((position - start) / (end - start), 0.0), 1.0)
        nearest = (1 - share) * knots.place.take(outer, axis=1) + share * knots.place.take(outer + 1, axis=1)
        shift = abs(knots.lead.take(outer)) / self.ends["period"][track]
        passage = fate.Passage(
            planar=self.system.dimension <= 2,
            between=position <= end,
            gap=abs(place - nearest).max(axis=0),
            amplitude=abs(nearest).max(axis=0),
            phase_error=np.fmax(shift * np.minimum(share, 1 - share), 0.0),
        )
        return fate.is_on_track(passage), share

    def _is_foreseen(
        self, trajectories: Trajectory, rows: Rows, owners: Rows, track: Rows, outer: Rows, share: Floats
    ) -> Flags:
        """Whether the guide tells all that the monitors would see from here on."""
        knots, ends, rises, known = self.knots, self.ends, trajectories.rises, np.ones(len(rows), bool)
        if self.fate_only:
            return known
        for k, (peak, violated) in enumerate(zip(knots.peak.T, knots.violated.T, strict=True)):
            ahead = fate.PeakAhead(
                peak[outer], peak[outer + 1], share, violated[outer + 1], violated[self.last[track] - 1]
            )
            own = rises["peak"][:, k][rows], rises["violated"][:, k][rows] > 0
            known &= fate.is_peak_known(*own, ahead, self.rises[:, k][owners])
        for k in (k for k, kind in enumerate(self.system.sets) if kind == "invariant"):
            since = np.where(outer > self.first[track], ends["course.t"][track] - knots.time_left[outer - 1], 0.0)
            known &= (ends.margins["outside_at"][track, k] < since) | (trajectories.margins["left"][rows, k] > 0)
        return known

    def _finish(self, trajectories: Trajectory, rows: Rows, track: Rows, outer: Rows, share: Floats) -> None:
        knots, ends, rises = self.knots, self.ends, trajectories.rises
        t = trajectories.laps["passage_time"][rows] + knots.time_left[outer] - share * knots.lead[outer]
        trajectories["course.t"][rows] = t = np.maximum(t, trajectories["course.t"][rows])
        trajectories["arrival"][rows] = np.maximum(t - (ends["course.t"] - ends["arrival"])[track], 0.0)
        ending = np.where(ends["period"] > 0, fate.Ending.ON_TRACK_TO_ORBIT, fate.Ending.ON_TRACK_TO_TARGET)
        trajectories["ending"][rows], trajectories["period"][rows] = ending[track], ends["period"][track]
        for name in ("course.state", "laps.dying"):
            for column, final in zip(trajectories[name].T, ends[name].T, strict=True):
                column[rows] = final[track]
        for k in range(self.system.candidates):
            peak, violated = knots.peak[:, k][outer + 1], knots.violated[:, k][outer + 1]
            new = np.flatnonzero(violated & (rises["violated"][:, k][rows] == 0))
            rises["witness"][rows[new], k], rises["violated"][rows[new], k] = ends.rises["witness"][track[new], k], 1.0
            own = rises["peak"][:, k]
            own[rows] = np.maximum(own[rows], np.where(violated, peak, np.minimum(peak, 0.0)))
        for column, outside_at in zip(trajectories.margins["outside_at"].T, ends.margins["outside_at"].T, strict=True):
            column[rows] = np.where((outside_at >= ends["arrival"])[track], t, -np.inf)


def _are_sound(ends: Trajectory) -> Flags:
    """The guides that stayed in the domain and were captured, or closed after one crossing of the section."""
    since = ends["course.t"] - ends.laps["passage_time"]
    simple = (ends["ending"] == fate.Ending.CLOSED_ORBIT) & (since < ends["period"])
    simple &= abs(ends.laps["passage_gap"] - ends["period"]) <= NOTICEABLE * ends["period"]
    return np.asarray((simple | (ends["ending"] == fate.Ending.CAPTURED)) & np.isnan(ends.walls["exit"]).all(axis=1))


def _places(system: System, points: Point, owners: Rows, trajectories: Trajectory, rows: Rows) -> Floats:
    """The last crossings (states, rows): log(x / x*) for a state that keeps its sign, else in units of the scale."""
    place, linear = np.empty((system.states, len(rows))), trajectories.laps["passage_is_linear"][rows] > 0
    for i, logarithmic in enumerate(system.logarithmic):
        y, target = trajectories.laps["passage"][:, i][rows], points.target[:, i]
        if logarithmic:
            place[i] = np.where(linear, np.log(abs(y)), y) - np.log(abs(target))[owners]
            place[i, trajectories["course.state"][:, i][rows] * np.sign(target)[owners] <= 0] = np.nan
        else:
            place[i] = (y - target[owners]) / points.scale[:, i][owners]
    return place


def _from_here_on(values: Floats, groups: Rows) -> Floats:
    """For each row, the greatest of it and the later rows of its group."""
    values, shift = np.array(values), 1
    while (same := groups[shift:] == groups[:-shift]).any():
        values[:-shift] = np.where(same[:, None], np.maximum(values[:-shift], values[shift:]), values[:-shift])
        shift *= 2
    return values
