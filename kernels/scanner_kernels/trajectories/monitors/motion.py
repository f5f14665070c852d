"""How far a burst of steps went, in the states and in time."""

from scanner_kernels import fate
from scanner_kernels.lanes import Lanes, Mask, NumberSlot, Record, all_of, any_of, larger, largest, select
from scanner_kernels.linalg import quadratic_form
from scanner_kernels.numbers import elementary
from scanner_kernels.numbers.elementary import rough_reciprocal
from scanner_kernels.steppers.stepper import Vector
from scanner_kernels.thresholds import ARRIVED, STILL
from scanner_kernels.trajectories.charts import Chart
from scanner_kernels.trajectories.course import Course


def offset_from_target(chart: Chart, x: Vector) -> list[Lanes]:
    """In units of the scale."""
    gaps = chart.system.difference(x, list(chart.point.target))
    return [gap / scale for gap, scale in zip(gaps, chart.point.scale, strict=True)]


def distance_from_target(chart: Chart, x: Vector) -> Lanes:
    return largest(map(abs, offset_from_target(chart, x)), 1e-9)


def arrival_time(course: Course, distance: Lanes) -> Lanes:
    """When a trajectory that is this far from the target has `ARRIVED`, by the slowest mode."""
    return larger(course.t + course.slow_time * elementary.log(distance / ARRIVED), 0.0)


class Motion:
    """The burst that has just ended. Ratios are rough, since they only meet thresholds."""

    def __init__(self, chart: Chart) -> None:
        self._chart = chart
        course, point = chart.course, chart.point
        self.y, self.slope = list(course.y), list(course.slope)
        self.x = chart.state(self.y)
        before = list(course.y_before)
        self.per_size = [rough_reciprocal(size) for size in chart.sizes(self.y, before)]
        self.relative = [abs(self.y[i] - before[i]) * self.per_size[i] for i in chart.each]
        """Each state's movement in units of its own size."""
        self.magnitude = [larger(abs(self.x[i]), point.scale[i]) for i in chart.each]
        moves = chart.system.difference(self.x, list(course.state))
        self.scaled: list[Lanes] = [abs(moves[i]) * rough_reciprocal(self.magnitude[i]) for i in chart.each]
        """... and in units of its scale, if that is larger."""
        self.offset = offset_from_target(chart, self.x)
        self.distance = distance_from_target(chart, self.x)
        self.closeness = quadratic_form(point.capture, self.offset)

    def is_defined(self) -> Mask:
        return all_of(slope.is_finite() for slope in self.slope)

    def growth(self, i: int) -> Lanes:
        """The rate of change of log |x|."""
        return self.slope[i] if self._chart.takes_logarithm(i) else self.slope[i] / self.y[i]

    def is_falling(self, i: int) -> Mask:
        return (self.slope[i] if self._chart.takes_logarithm(i) else self.slope[i] * self.y[i]) < 0

    def is_fading(self, i: int) -> Mask:
        """A state that keeps its sign and falls steadily, perhaps to 0."""
        if not self._chart.system.logarithmic[i]:
            return any_of([])
        return self.is_falling(i) & (self.relative[i] >= STILL)

    def is_still(self) -> Mask:
        """Whether an equilibrium may be near. A rare state that grows rules it out, however slowly the rest moves."""
        return all_of(
            (self.scaled[i] < STILL) & ((self.relative[i] < STILL) | self.is_falling(i))
            if self._chart.system.logarithmic[i]
            else self.scaled[i] < STILL
            for i in self._chart.each
        )

    def trends(self) -> list[fate.Trend]:
        chart, growth = self._chart, [self.growth(i) for i in self._chart.each]
        return [
            fate.Trend(
                self.offset[i],
                growth[i] * x / chart.point.scale[i],
                abs(x) / chart.extent(i),
                growth[i] * chart.course.t,
            )
            for i, x in enumerate(self.x)
        ]


class Progress(Record):
    stalled_bursts = NumberSlot()  # in a row

    def begin(self) -> None:
        self.stalled_bursts = 0.0

    def measure(self, chart: Chart) -> None:
        stalled = fate.has_stalled(chart.course.t_before, chart.course.t)
        self.stalled_bursts = select(stalled, self.stalled_bursts + 1.0, 0.0)
