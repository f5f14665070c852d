"""Follows one field through bursts of steps. After each it measures, lets `fate.py` decide, and schedules."""

import math
from functools import cached_property

import numpy as np

from scanner_kernels import fate
from scanner_kernels.codes import Outcome
from scanner_kernels.fate import Ending
from scanner_kernels.fields import region, rest, schedule
from scanner_kernels.fields.claims import Claims
from scanner_kernels.fields.grid import Floats
from scanner_kernels.fields.integrator import LEAST_FLOOR, Integrator
from scanner_kernels.fields.laps import Laps
from scanner_kernels.fields.medium import Medium
from scanner_kernels.results import Results
from scanner_kernels.steppers.chebyshev import CHEBYSHEV
from scanner_kernels.steppers.dormand_prince import DORMAND_PRINCE
from scanner_kernels.thresholds import ARRIVED, CAPTURE_RADIUS, LARGEST_CELL, MOTIONLESS, NOTICEABLE


class Capture:
    """The region around a point's target, which its starts share. It is certified when the first of them comes near."""

    def __init__(self, medium: Medium) -> None:
        self.medium = medium

    @cached_property
    def region(self) -> region.Region | None:
        medium, present = self.medium, np.ones(self.medium.system.states, bool)
        if not medium.point.stability[0] > 0:
            return None
        return region.certify(medium, medium.target, medium.scale, medium.point.uncertainty[0], present)


def follow(integrator: Integrator, capture: Capture | None = None) -> Results:
    """One row of results. A field has no single state for a witness or a limit, so those are NaN."""
    return _Inspection(integrator, capture or Capture(integrator.medium)).run()


class _Inspection:
    """Without `stop_early` the first fate that is found stands, unless the field fails or diverges later."""

    def __init__(self, integrator: Integrator, capture: Capture) -> None:
        self._integrator, self._capture, self._course = integrator, capture, integrator.course
        self._medium, self._point = integrator.medium, integrator.medium.point
        self._laps, self._claims = Laps(integrator), Claims(integrator)
        self._ending = Ending.OPEN
        self._arrival = self._period = math.nan
        self._tested_at, self._movement = 0, math.inf
        self._underflowed = np.zeros(self._medium.system.states, bool)
        self._slow_time = self._point.slow_time[0] if self._point.slow_time[0] > 0 else integrator.own_time
        self._course.until = fate.horizon(self._point, self._slow_time)

    def run(self) -> Results:
        integrator, course, claims = self._integrator, self._course, self._claims
        self._apply(fate.by_progress(np.bool_(not integrator.defined), course.t[0], np.float64(math.inf), 0.0))
        while not self._is_finished():
            before, t_before = integrator.field.copy(), integrator.t
            self._burst()
            integrator.note_signs()
            integrator.flatten_if_mixed()
            self._inspect_extremes(t_before)
            if fate.is_open(self._ending):
                self._inspect(before, t_before)
            if fate.is_open(self._ending):
                self._laps.renew()
                schedule.set_tolerance(course, self._point, self._movement, self._laps.tolerance)
            else:
                self._laps.stop()
                schedule.set_tolerance(course, self._point)
        self._apply(fate.by_spent_budget(self._point, self._effort()))

        nowhere = np.full(self._medium.system.states, np.nan)
        row = {
            "ending": self._ending,
            "method": (CHEBYSHEV if course.stabilised[0] else DORMAND_PRINCE).method,
            "state": integrator.field.mean(axis=1),
            "limit": nowhere,
            "dying": self._laps.dying,
            "exit": nowhere[:0],
            "period": self._period,
            "arrival": self._arrival,
            "witness": np.tile(nowhere, (self._medium.system.candidates, 1)),
            **{name: course[name][0] for name in ("t", "steps", "peak", "violated")},
            **{name: getattr(claims, name) for name in ("admitted", "left", "outside_at")},
        }
        return Results(careful=np.zeros(1, bool), **{name: np.array([value]) for name, value in row.items()})

    def _apply(self, *endings: fate.Value) -> bool:
        """Says whether the fate is now known."""
        self._ending = Ending(int(np.ravel(fate.first(*endings, self._ending))[0]))
        return not fate.is_open(self._ending)

    def _effort(self) -> fate.Effort:
        return fate.Effort(self._course.t[0], self._course.steps[0], self._course.until[0], self._slow_time)

    def _is_spent(self) -> np.bool_:
        point, effort = self._point, self._effort()
        given_up = fate.field_is_given_up(point, effort, self._course.evaluations[0], self._medium.grid.size)
        return np.bool_((fate.is_used_up(point, effort) | (fate.is_open(self._ending) & given_up))[0])

    def _is_finished(self) -> bool:
        known = not fate.is_open(self._ending)
        return bool(fate.is_terminal(self._ending) or self._is_spent() or (known and self._point.stop_early[0]))

    def _burst(self) -> None:
        integrator, laps, point = self._integrator, self._laps, self._point
        plan = schedule.plan_burst(self._course, point, self._slow_time, watches_sets=bool(self._medium.system.sets))
        while integrator.advance(*plan):
            laps.measure()
            if self._apply(fate.by_laps(point, fate.Dimension.FIELD, laps.run, laps.count)):
                self._period, self._arrival = laps.period, integrator.t - laps.period
                break
            schedule.set_tolerance(self._course, point, self._movement, laps.tolerance)
        self._claims.observe()

    def _inspect(self, before: Floats, t_before: float) -> None:
        integrator, medium, point = self._integrator, self._medium, self._point
        top = abs(integrator.field).max(axis=1)
        self._underflowed |= (integrator.sign != 0) & (top < LEAST_FLOOR)
        if self._apply(fate.by_range(self._underflowed, top, LEAST_FLOOR)):
            return
        distance = (abs(integrator.field - medium.target[:, None]) / medium.scale[:, None]).max()
        if distance <= CAPTURE_RADIUS and self._capture.region is not None:
            closeness = np.float64(self._capture.region.closeness(integrator.field))
            unseen = ((point.hidden > 0) & (self._course.violated == 0)).any()  # a dE/dt > 0 is known to be there
            if self._apply(fate.by_capture(closeness, unseen | (closeness > point.depth), self._is_spent())):
                self._arrival = max(integrator.t + self._slow_time * math.log(max(distance, 1e-9) / ARRIVED), 0.0)
                return
        self._inspect_rest(before, t_before)

    def _inspect_rest(self, before: Floats, t_before: float) -> None:
        integrator, medium = self._integrator, self._medium
        change, top = abs(integrator.field - before), abs(integrator.field).max(axis=1)
        self._movement = float((change / integrator.sizes()).max())
        shift = (change.max(axis=1) / np.maximum(top, medium.scale)).max()
        motionless = self._movement < MOTIONLESS and integrator.steps > schedule.LONGEST_BURST
        last_chance = self._is_spent() | motionless
        if schedule.is_due_for_rest_test(self._course, shift, t_before, self._tested_at, last_chance):
            self._tested_at = integrator.steps
            falling = (integrator.sign != 0) & (top < (1 - NOTICEABLE) * abs(before).max(axis=1))
            fading = (falling & (top < schedule.SLUGGISH * medium.scale)) | self._underflowed
            found = rest.measure(integrator, fading, lambda: not last_chance and self._capture.region is not None)
            if found and self._apply(fate.by_rest(found[0])):
                self._arrival = integrator.t
                self._claims.settle(found[1])
        if motionless:
            self._apply(fate.by_spent_budget(self._point, self._effort()))

    def _inspect_extremes(self, t_before: float) -> None:
        """A cell that is huge, or so fast that time stands still, has diverged if its reactions alone would."""
        integrator, point, course = self._integrator, self._point, self._course
        extent = np.maximum(np.maximum(abs(point.low[0]), abs(point.high[0])), self._medium.scale)
        heights = abs(integrator.field) / extent[:, None]
        overflows = heights.max() > LARGEST_CELL
        t, h = course.t[0], course.h[0]
        frozen = fate.has_stalled(t_before, t) & (h <= 1e-16 * t)  # and will stall for ever
        ending = fate.first(
            fate.by_overflow(point, overflows),
            fate.by_progress(np.False_, t, h, np.where(frozen, math.inf, 0.0)),
        )
        if fate.is_open(ending) or t >= course.until[0]:
            return
        cell = (heights if overflows else abs(integrator.slope) / integrator.sizes()).max(axis=0).argmax()
        reaction = self._medium.react(integrator.field[:, cell])
        self._apply(ending, Ending.BLOW_UP if reaction.outcome[0] == Outcome.DIVERGED else Ending.OPEN)
