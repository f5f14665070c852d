"""States that go to zero or to infinity. Only the logarithmic tiers get that far.

Size alone proves neither: a population may reach exp(5000) or exp(-5000) and come back. What counts is a rate that
itself grows without bound, or growth that has stopped slowing while nothing else is changing.
"""

import math

from scanner_kernels.codes import Failure, Outcome
from scanner_kernels.lanes import Lanes, Mask, all_of, any_of, lanes, larger, largest, select, smaller, when
from scanner_kernels.monitors.motion import Motion
from scanner_kernels.numbers import elementary
from scanner_kernels.steppers.charts import Chart
from scanner_kernels.trajectory import Entry

FAR = 1e20
"""A state this many times from its scale, whose rate is `SUDDEN` and still rising, reaches its limit in finite time."""

SUDDEN = 1e12
EXPLOSIVE = 1e40
MILESTONE = math.log(FAR)
SLOWING = 0.98
OVERFLOW = 1e150
SEED = 1e-15
"""The share of its scale at which an absent state starts when something flows into it."""


def reach(chart: Chart, i: int) -> Lanes:
    point = chart.point
    return larger(larger(abs(point.low[i]), abs(point.high[i])), point.scale[i])


def begin(chart: Chart) -> None:
    trajectory = chart.trajectory
    trajectory.milestone = 0.0
    trajectory.milestone_time = trajectory.milestone_rate = math.nan


def revive(chart: Chart) -> Mask:
    """Bring to life the absent states that have an inflow, and say whether there were any."""
    system, trajectory = chart.system, chart.trajectory
    revived = []
    for i in chart.each:
        if system.positive[i] and not system.factored[i]:
            fed = trajectory.sign[i].equals(0) & ((trajectory.y[i] > 0) | (trajectory.slope[i] > 0))
            with when(fed):
                trajectory.y[i] = elementary.log(larger(trajectory.y[i], SEED) * chart.point.scale[i])
                trajectory.sign[i] = 1.0
            revived.append(fed)
    return any_of(revived)


def inspect(chart: Chart, motion: Motion) -> None:
    trajectory, point = chart.trajectory, chart.point
    elapsed = smaller(trajectory.t, trajectory.fast_time)
    for i in filter(chart.takes_logarithm, chart.each):
        growth = motion.slope[i]
        plunging = (abs(motion.x[i]) * FAR < point.scale[i]) & (growth * elapsed < -SUDDEN)
        dragged = growth.equals(-math.inf) & (trajectory.t > 0)  # by another state's extinction
        with when(dragged | (plunging & (growth < 1.001 * trajectory.slope_before[i])), branch=False):
            trajectory.sign[i] = trajectory.y[i] = 0.0
            trajectory.entry = float(Entry.RESTART)
    with when(revive(chart), branch=False):
        trajectory.entry = float(Entry.RESTART)

    far = any_of(abs(motion.x[i]) > FAR * reach(chart, i) for i in chart.each)
    with when(trajectory.outcome.equals(0) & (far | (trajectory.stalled_bursts > 0))):
        _inspect_growth(chart, motion, elapsed)


def _inspect_growth(chart: Chart, motion: Motion, elapsed: Lanes) -> None:
    trajectory = chart.trajectory
    heights, blown_up, settled, overflowing = [], [], [], []
    for i in chart.each:
        logarithm = chart.takes_logarithm(i)
        size = motion.y[i] if logarithm else elementary.log(abs(motion.y[i]))
        height = select(trajectory.sign[i].equals(0), -math.inf, size - elementary.log(reach(chart, i)))
        before = trajectory.slope_before[i] if logarithm else trajectory.slope_before[i] / trajectory.y_before[i]
        growth = motion.growth(i)
        sudden = growth * elapsed > select(height > MILESTONE, SUDDEN, select(height > 0, EXPLOSIVE, math.inf))
        blown_up.append(sudden & (growth > 1.001 * before))
        vanished = motion.is_fading(i) & (height < -MILESTONE)
        settled.append((height > MILESTONE / 2) | (motion.relative[i] < 1e-6) | vanished)
        overflowing.append(lanes(0.0 if logarithm else abs(motion.y[i])) > OVERFLOW * reach(chart, i))
        heights.append(height)

    top = largest(heights)
    passed = top > trajectory.milestone + MILESTONE
    rate = (top - trajectory.milestone) / (trajectory.t - trajectory.milestone_time)
    steady = passed & (rate >= SLOWING * trajectory.milestone_rate) & all_of(settled)
    with when(passed, branch=False):
        trajectory.milestone, trajectory.milestone_time, trajectory.milestone_rate = top, trajectory.t, rate
    with when(any_of(overflowing), branch=False):  # it might yet come back, which matters if the target may be stable
        trajectory.outcome, trajectory.failure = float(Outcome.FAILED), float(Failure.OVERFLOW)
    with when(any_of(blown_up) | steady | (any_of(overflowing) & ~(chart.point.stability >= 0)), branch=False):
        trajectory.outcome, trajectory.failure = float(Outcome.DIVERGED), float(Failure.NONE)
