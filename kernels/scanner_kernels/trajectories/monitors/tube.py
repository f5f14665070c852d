"""Whether the flow around a guide collapses onto it. Beyond the plane, only then does its fate speak for others."""

import math

from scanner_kernels.lanes import Lanes, Lifetime, NumberSlot, Record, larger, largest, select, smaller, when
from scanner_kernels.numbers import elementary
from scanner_kernels.points.collapse import collapses
from scanner_kernels.thresholds import TUBE_WIDTH
from scanner_kernels.trajectories.charts import Chart
from scanner_kernels.trajectories.monitors.motion import Motion

NARROWING = 0.97
"""The tube follows the size of the laps, not the distance at one phase. So a burst narrows it by no more than this."""

NEGLIGIBLE, DEEPEST = -40.0, -130.0
"""Logarithms of a state over its scale. Balls have no wider range than float64, so rare states are raised together."""


class Tube(Record):
    torn_at = NumberSlot(Lifetime.RESULT)  # the last time at which the flow in it did not collapse
    reach = NumberSlot()  # of the last lap, in units of the scale

    def begin(self) -> None:
        self.torn_at, self.reach = -math.inf, 0.0

    def measure(self, chart: Chart, motion: Motion) -> None:
        if chart.system.has_cone:
            with when(chart.point.guidance < 0):
                self.reach = larger(smaller(motion.distance, 1.0), NARROWING * self.reach)
                planar = collapses(chart.system, chart.point, _raised(chart, motion), TUBE_WIDTH * self.reach)
                self.torn_at = select(planar, self.torn_at, chart.course.t)


def _raised(chart: Chart, motion: Motion) -> list[Lanes]:
    """The state, in which the rare ones keep their ratios and stay negligible."""
    x, scale = list(motion.x), chart.point.scale
    depths = {i: motion.y[i] - elementary.log(scale[i]) for i in filter(chart.takes_logarithm, chart.each)}
    lift = largest(DEEPEST - depth for depth in depths.values())
    for i, depth in depths.items():
        raised = chart.course.sign[i] * scale[i] * elementary.exp(smaller(depth + lift, NEGLIGIBLE))
        x[i] = select(depth < NEGLIGIBLE, raised, x[i])
    return x
