"""The inspection after each burst: has the trajectory's fate become known, and who works on it next?"""

import math

from scanner_kernels.codes import Failure, Outcome
from scanner_kernels.lanes import Lanes, Mask, all_of, any_of, larger, largest, select, when
from scanner_kernels.linalg import quadratic_form
from scanner_kernels.monitors import cycles, extremes, routing, watch
from scanner_kernels.monitors.motion import Motion
from scanner_kernels.numbers import elementary
from scanner_kernels.steppers.charts import Chart
from scanner_kernels.trajectory import Entry, Stage

DEEP = 1e-8
"""A trajectory is stopped at this value of the capture form whatever the region may still hide."""

DAMPING_STEP = 2.5
"""In fast time scales. Left to error control, RK45 runs at the edge of stability and hovers at about the tolerance."""

NEARBY = 0.1
ARRIVED = 1e-3
CHEAP_STEPS = 30.0
"""A captured trajectory goes on to the second of these distances if a slow time scale takes fewer steps than this."""

STALLED_BURSTS = 400.0
NEEDED_TIME = 6.0
"""Slow time scales that a weak spiral takes, at the least, to reach the region of capture."""

PATIENT_TIME, HASTY_TIME = 200.0, 30.0
"""Slow time scales before a costly trajectory is given up; the second where the verdict is `unstable` anyway."""

DEEPEST_LOGARITHM = 1e11
"""Beyond this a logarithm has too few digits left to come back with."""


def inspect(chart: Chart, tier: Stage) -> None:
    trajectory, point = chart.trajectory, chart.point
    motion = Motion(chart)
    watch.confirm(chart, motion.x)
    stalled = trajectory.t - trajectory.t_before <= 1e-14 * trajectory.t
    trajectory.stalled_bursts = select(stalled, trajectory.stalled_bursts + 1.0, 0.0)
    offset = [(motion.x[i] - point.target[i]) / point.scale[i] for i in chart.each]
    closeness = quadratic_form(point.capture, offset)
    captured, distance = closeness <= 1, largest(map(abs, offset), 1e-9)

    with when(trajectory.outcome.equals(0)):
        if chart.system.states > 1:
            cycles.inspect(chart, motion.y, motion.slope)
        with when(captured):
            _inspect_captured(chart, closeness, distance)
    if tier is not Stage.LINEAR:
        extremes.inspect(chart, motion)
        _check_progress(chart, motion)

    pending = trajectory.outcome.equals(0)
    spent = _is_spent(chart, motion, pending)
    # A slow spiral around the target looks like rest, and sometimes like stiffness; each false alarm empties a lane.
    circling = (distance < NEARBY) & (point.stability > 0) & (trajectory.h < point.fast_time)
    next_test = select(circling, 16.0 * trajectory.tested_at + 1000.0, 1.5 * trajectory.tested_at + 8.0)
    untested = trajectory.steps > select(spent, trajectory.tested_at, next_test)
    if tier is not Stage.STIFF:
        trajectory.stiff_bursts = select(circling, 0.0, trajectory.stiff_bursts)
    steady = trajectory.entry.equals(0) & all_of(slope.is_finite() for slope in motion.slope)
    resting = pending & steady & untested & motion.is_still() & ~captured
    trajectory.tolerance = motion.tolerances(pending)
    trajectory.state = motion.x
    if tier is not Stage.STIFF:
        trajectory.longest_step = select(captured, DAMPING_STEP * point.fast_time, math.inf)
    trajectory.offset = select(pending, trajectory.offset, math.nan)

    routing.route(chart, tier, motion, pending, steady)
    resting &= trajectory.stage.equals(tier)
    with when(resting):
        trajectory.fading = map(motion.is_fading, chart.each)
        trajectory.tested_at = trajectory.steps
        trajectory.horizon = select(spent, trajectory.t, trajectory.horizon)  # this test is its last chance
        trajectory.stage, trajectory.entry = float(Stage.RESTING), float(Entry.RESUME)
    with when(pending & spent & ~resting):
        _judge_at_horizon(chart, motion, offset)

    unfinishable = trajectory.outcome.equals(Outcome.DIVERGED) | trajectory.outcome.equals(Outcome.FAILED)
    finished = (trajectory.outcome > 0) & (spent | unfinishable | (point.stop_early > 0))
    trajectory.stage = select(finished, float(Stage.FINISHED), trajectory.stage)
    if tier is not Stage.LINEAR:
        with when(finished | resting):
            trajectory.state = chart.state(list(trajectory.y), bound=708.0)
    trajectory.until = select(trajectory.stage.equals(tier), trajectory.horizon, -1.0)
    trajectory.y_before, trajectory.slope_before, trajectory.t_before = motion.y, motion.slope, trajectory.t


def _inspect_captured(chart: Chart, closeness: Lanes, distance: Lanes) -> None:
    """It is going to converge. Say so, unless a few more steps would show a violation or bring `final` nearer."""
    trajectory, point = chart.trajectory, chart.point
    cheap = (point.stop_early > 0) & (trajectory.slow_time < CHEAP_STEPS * trajectory.h)
    satisfied = (closeness <= DEEP) | (watch.hides_nothing(chart, closeness) & ~(cheap & (distance > ARRIVED)))
    out_of_budget = (trajectory.t >= trajectory.horizon) | (trajectory.steps >= point.max_steps)
    with when(satisfied | out_of_budget | _is_tired(chart), branch=False):
        trajectory.outcome = float(Outcome.CONVERGED)
        trajectory.arrival = larger(trajectory.t + trajectory.slow_time * elementary.log(distance / ARRIVED), 0.0)


def _check_progress(chart: Chart, motion: Motion) -> None:
    trajectory = chart.trajectory
    undefined = ~all_of(slope.is_finite() for slope in motion.slope) & trajectory.entry.equals(0)
    stuck = undefined | (trajectory.stalled_bursts > STALLED_BURSTS) | ~(trajectory.h > 1e-290)
    with when(stuck & ~trajectory.outcome.equals(Outcome.DIVERGED), branch=False):
        trajectory.outcome = float(Outcome.FAILED)
        at_start = undefined & trajectory.t.equals(0)
        trajectory.failure = select(at_start, float(Failure.UNDEFINED_AT_START), float(Failure.STEP_UNDERFLOW))


def _is_tired(chart: Chart) -> Mask:
    """Whether the trajectory has had the steps that the default budget gives it, and the time or no hope of that."""
    trajectory, point = chart.trajectory, chart.point
    closing_in = trajectory.lap_tolerance < 1e-2 * point.rtol
    steps = select(closing_in, 10.0, 1.0) * point.patience
    time = select(point.stability < 0, HASTY_TIME, PATIENT_TIME) * trajectory.slow_time
    spiral = point.slow_time > 100.0 * point.long_time  # its steps will not grow
    unaffordable = spiral & (NEEDED_TIME * point.slow_time * trajectory.steps > trajectory.t * point.max_steps)
    return all_of([trajectory.steps > steps, (trajectory.t > time) | unaffordable])


def _is_spent(chart: Chart, motion: Motion, pending: Mask) -> Mask:
    trajectory = chart.trajectory
    too_deep = any_of(abs(motion.y[i]) > DEEPEST_LOGARITHM for i in chart.each if chart.takes_logarithm(i))
    hopeless = pending & (_is_tired(chart) | too_deep)
    return any_of([hopeless, trajectory.t >= trajectory.horizon, trajectory.steps >= chart.point.max_steps])


def _judge_at_horizon(chart: Chart, motion: Motion, offset: list[Lanes]) -> None:
    """After 1e15 time scales, an approach or an escape that goes like a power of t has shown itself."""
    trajectory, point = chart.trajectory, chart.point
    endless = point.t_max.is_nan() & (point.stop_early > 0) & (trajectory.t > 1e10 * trajectory.slow_time)
    arrived = endless & point.stability.equals(0) & all_of(abs(gap) < 1e-4 for gap in offset)
    arrived &= all_of((offset[i] * motion.growth(i) * motion.x[i] <= 0) | (abs(offset[i]) < 1e-12) for i in chart.each)
    power_law = [motion.growth(i) * trajectory.t for i in chart.each]
    escaped = endless & any_of(
        (abs(motion.x[i]) > 1e3 * extremes.reach(chart, i)) & (power_law[i] > 0.1) & (power_law[i] < 100)
        for i in chart.each
    )
    outcome = select(escaped, float(Outcome.DIVERGED), float(Outcome.UNDECIDED))
    trajectory.outcome, trajectory.arrival = select(arrived, float(Outcome.CONVERGED), outcome), trajectory.t
