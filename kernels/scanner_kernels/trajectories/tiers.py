"""The lane programs that integrate: take in new trajectories, make a burst of steps, inspect."""

import math
from dataclasses import replace
from functools import cache

from scanner_kernels import fate
from scanner_kernels.lanes import all_of, any_of, groups, if_anywhere, lanes, largest, loop, select, smaller, when
from scanner_kernels.lanes.program import Program
from scanner_kernels.numbers import elementary
from scanner_kernels.point import Point
from scanner_kernels.steppers import control
from scanner_kernels.steppers.stepper import Vector
from scanner_kernels.system import System
from scanner_kernels.thresholds import ABSOLUTE_BELOW, ARRIVED
from scanner_kernels.trajectories.course import Entry
from scanner_kernels.trajectories.inspection import Inspection
from scanner_kernels.trajectories.monitors.laps import can_oscillate
from scanner_kernels.trajectories.monitors.motion import arrival_time, distance_from_target
from scanner_kernels.trajectories.schedule import LINEAR, Tier
from scanner_kernels.trajectories.sliding import with_exit_error
from scanner_kernels.trajectories.trajectory import Trajectory

BURST = 8
"""Steps between inspections. It is fixed, so that a trajectory's result does not depend on its neighbours."""


def sizes(system: System) -> dict[str, int]:
    return {**system.sizes, "coefficient": 5, "angle": sum(system.angles)}


@cache
def program(system: System, tier: Tier) -> Program:
    return system.program(tier.queue.name, lambda: _Integrator(system, tier).run())


class _Integrator:
    def __init__(self, system: System, tier: Tier) -> None:
        self.system, self.tier, self.trajectory = system, tier, Trajectory(sizes(system))
        self.course, self.point = self.trajectory.course, Point(system.sizes, self.trajectory.width)
        self.chart = tier.chart(system, self.course, self.point)

    def run(self) -> None:
        system, tier = self.system, self.tier
        hot = system.width(4 if tier is LINEAR or (system.regular_at_zero and not tier.implicit) else 2, hot=True)
        with groups("enter", system.width(2)), when(self.trajectory.queue.equals(tier.queue) & (self.course.entry > 0)):
            self._enter()
        for _ in loop(BURST):  # outside the groups, so that the processor overlaps one group's step with the next's
            with groups("step", hot, hot=True), if_anywhere(self.trajectory.queue.equals(tier.queue)):
                self._step()
        with groups("inspect", system.width(4)), if_anywhere(self.trajectory.queue.equals(tier.queue)):
            Inspection(self.trajectory, self.chart, tier).run()

    def _step(self) -> None:
        system, chart, course, trajectory = self.system, self.chart, self.course, self.trajectory
        schedule, stepper = trajectory.schedule, self.tier.stepper
        h = smaller(course.h, schedule.until - course.t)
        live = (h > 0) & (course.steps < self.point.max_steps)
        step = stepper.attempt(chart, list(course.y), list(course.slope), h)

        if system.slides and self.tier.implicit:
            step = with_exit_error(chart, step, h)
        sizes = chart.sizes(list(course.y), step.y)
        error = control.squared_error(step.error, (a * b for a, b in zip(schedule.tolerance, sizes, strict=True)))
        if self.tier is LINEAR:
            crossed_zero = any_of(step.y[i] * course.sign[i] <= 0 for i in chart.each if system.logarithmic[i])
            error = select(crossed_zero, math.inf, error)
        trajectory.stiffness.observe(step, h)
        if system.equalities and not (system.conserved and self.tier is LINEAR):  # which keeps linear totals by itself
            step = replace(step, y=chart.constrained(step.y))

        with when(live, branch=False):
            course.h = smaller(h * control.step_factor(error, stepper.error_order), schedule.longest_step)
            course.steps += 1.0
        with when(live & (error <= 1), branch=False):
            self._observe(step.y, step.slope)
            if can_oscillate(system):
                trajectory.laps.observe(chart, step, h)
            course.y, course.slope = step.y, step.slope
            course.t += h
            if self.tier.implicit:
                self._note_approach(step.y)

    def _observe(self, y: Vector, slope: Vector) -> None:
        x = self.chart.state(y)
        self.trajectory.rises.observe(self.chart, x, slope)
        self.trajectory.margins.observe(self.chart, x)
        self.trajectory.walls.observe(self.chart, x)

    def _note_approach(self, y: Vector) -> None:
        """Implicit steps grow so fast that a burst can end long after the trajectory has arrived."""
        trajectory, distance = self.trajectory, distance_from_target(self.chart, self.chart.state(y))
        with when(fate.is_open(trajectory.ending) & ((distance > ARRIVED) | trajectory.arrival.is_nan()), branch=False):
            trajectory.arrival = arrival_time(self.course, distance)

    def _enter(self) -> None:
        system, chart, course, trajectory = self.system, self.chart, self.course, self.trajectory
        entry, x = course.entry, list(course.state)
        course.constants = system.plain(self.point).constants
        if self.tier is LINEAR:
            with when(entry >= Entry.BEGIN, branch=False):
                self._begin(x)
        with when(entry >= Entry.CONVERT):
            course.y = chart.constrained(chart.coordinates(x)) if system.equalities else chart.coordinates(x)
            trajectory.laps.begin(chart)

        y = list(course.y)
        course.slope = slope = chart.slope(y)
        with when(entry >= Entry.RESTART):
            self._choose_first_step(y, slope)
        trajectory.reported = 0.0
        trajectory.rises.resume()
        trajectory.margins.resume()
        trajectory.walls.resume()
        trajectory.stiffness.resume()
        trajectory.laps.resume(y)
        self._observe(y, slope)
        if self.tier.implicit:
            self._note_approach(y)
        else:
            trajectory.arrival = select(fate.is_open(trajectory.ending), math.nan, trajectory.arrival)

        absent = any_of(course.sign[i].equals(0) for i in chart.each if system.logarithmic[i])
        fed = any_of(course.sign[i].equals(0) & (slope[i] > 0) for i in chart.each)
        at_rest = all_of(rate.equals(0) for rate in slope) & (entry >= Entry.RESTART)
        undefined = ~all_of(rate.is_finite() for rate in slope)
        trajectory.schedule.resume(chart, self.tier, undefined | at_rest | (absent if self.tier is LINEAR else fed))
        course.begin_burst()
        course.entry = float(Entry.NONE)

    def _begin(self, x: Vector) -> None:
        chart, course, trajectory, point = self.chart, self.course, self.trajectory, self.point
        trajectory.ending = float(fate.Ending.OPEN)
        trajectory.period = trajectory.arrival = math.nan
        course.t = course.steps = trajectory.laps.passages = trajectory.laps.passage_time = 0.0
        course.slow_time, course.fast_time = point.slow_time, point.fast_time
        for i in chart.each:
            course.sign[i] = elementary.sign(x[i]) if self.system.logarithmic[i] else 1.0
            size = select(x[i].equals(0), ABSOLUTE_BELOW * point.scale[i], smaller(abs(x[i]), point.scale[i]))
            floor = select(point.atol >= 0, point.atol / point.rtol, ABSOLUTE_BELOW * size) + 1e-280
            course.floor[i] = 1.0 if self.system.angles[i] else floor
        trajectory.schedule.begin(chart)
        trajectory.progress.begin()
        trajectory.milestones.begin()
        trajectory.rises.begin()
        trajectory.walls.begin()
        trajectory.tube.begin()
        trajectory.margins.begin(chart, x)

    def _choose_first_step(self, y: Vector, slope: Vector) -> None:
        """From the fastest relative rate, which also stands in for the time scales that the point could not give."""
        course, point = self.course, self.point
        rate = largest(abs(f) / unit for f, unit in zip(slope, self.chart.units(y), strict=True))
        own_time = select((rate > 0) & rate.is_finite(), 1.0 / rate, lanes(1.0))
        course.slow_time = select(course.slow_time > 0, course.slow_time, own_time)
        course.fast_time = select(course.fast_time > 0, course.fast_time, own_time)
        course.horizon = fate.horizon(point, course.slow_time)
        shortening = control.rough_root(point.rtol * point.rtol, LINEAR.stepper.error_order)
        course.h = smaller(own_time, course.fast_time) / shortening
        self.trajectory.schedule.restart()
