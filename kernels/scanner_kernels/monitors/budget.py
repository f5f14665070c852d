"""When a trajectory is given up, and what can still be said of it then."""

from scanner_kernels.codes import Outcome
from scanner_kernels.lanes import Lanes, Mask, all_of, any_of, select
from scanner_kernels.monitors import extremes
from scanner_kernels.monitors.motion import Motion
from scanner_kernels.steppers.charts import Chart

PATIENT_TIME, HASTY_TIME = 200.0, 30.0
"""Slow time scales before a costly trajectory is given up; the second where the verdict is `unstable` anyway."""

NEEDED_TIME = 6.0
"""Slow time scales that a weak spiral takes, at the least, to reach the region of capture."""

DEEPEST_LOGARITHM = 1e11
"""Beyond this a logarithm has too few digits left to come back with."""


def is_used_up(chart: Chart) -> Mask:
    trajectory = chart.trajectory
    return any_of([trajectory.t >= trajectory.horizon, trajectory.steps >= chart.point.max_steps])


def is_tired(chart: Chart) -> Mask:
    """Whether the trajectory has had the steps that the default budget gives it, and the time or no hope of that."""
    trajectory, point = chart.trajectory, chart.point
    closing_in = trajectory.lap_tolerance < 1e-2 * point.rtol
    steps = select(closing_in, 10.0, 1.0) * point.patience
    time = select(point.stability < 0, HASTY_TIME, PATIENT_TIME) * trajectory.slow_time
    spiral = point.slow_time > 100.0 * point.long_time  # its steps will not grow
    unaffordable = spiral & (NEEDED_TIME * point.slow_time * trajectory.steps > trajectory.t * point.max_steps)
    return all_of([trajectory.steps > steps, (trajectory.t > time) | unaffordable])


def is_spent(chart: Chart, motion: Motion, pending: Mask) -> Mask:
    too_deep = any_of(abs(motion.y[i]) > DEEPEST_LOGARITHM for i in chart.each if chart.takes_logarithm(i))
    return is_used_up(chart) | (pending & (is_tired(chart) | too_deep))


def judge_at_horizon(chart: Chart, motion: Motion, offset: list[Lanes]) -> None:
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
