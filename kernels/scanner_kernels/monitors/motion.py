"""How far a burst of steps went, and what follows from that: the tolerance, and a suspicion of rest."""

from scanner_kernels.lanes import Lanes, Mask, all_of, any_of, larger, largest, select, smaller
from scanner_kernels.numbers.elementary import rough_reciprocal
from scanner_kernels.steppers.charts import Chart

ERROR_PER_MOVEMENT = 1e-2
"""An explicit method hovers at about its tolerance from a node, so the tolerance must shrink with the movement."""

TIGHTEST = 1e-13
STILL = 1e-3
ABSENT_TOLERANCE = 1e-6


class Motion:
    """The burst that has just ended. Ratios are rough, since they only meet thresholds."""

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        trajectory, point = chart.trajectory, chart.point
        self.y: list[Lanes] = list(trajectory.y)
        self.slope: list[Lanes] = list(trajectory.slope)
        self.x = chart.state(self.y)
        before = list(trajectory.y_before)
        self._per_size = [rough_reciprocal(size) for size in chart.sizes(self.y, before)]
        self.relative: list[Lanes] = [abs(self.y[i] - before[i]) * self._per_size[i] for i in chart.each]
        """Each state's movement in units of its own size."""
        self._extent = [larger(abs(self.x[i]), point.scale[i]) for i in chart.each]
        self.scaled = [abs(self.x[i] - trajectory.state[i]) * rough_reciprocal(self._extent[i]) for i in chart.each]
        """... and in units of its scale, if that is larger."""

    def growth(self, i: int) -> Lanes:
        """The rate of change of log |x|."""
        return self.slope[i] if self.chart.takes_logarithm(i) else self.slope[i] / self.y[i]

    def is_falling(self, i: int) -> Mask:
        return (self.slope[i] if self.chart.takes_logarithm(i) else self.slope[i] * self.y[i]) < 0

    def is_fading(self, i: int) -> Mask:
        """A state that keeps its sign and falls steadily, perhaps to 0."""
        if not self.chart.system.logarithmic[i]:
            return any_of([])
        return self.is_falling(i) & (self.relative[i] >= STILL)

    def is_still(self) -> Mask:
        """Whether an equilibrium may be near. A rare state that grows rules it out, however slowly the rest moves."""
        return all_of(
            (self.scaled[i] < STILL) & ((self.relative[i] < STILL) | self.is_falling(i))
            if self.chart.system.logarithmic[i]
            else self.scaled[i] < STILL
            for i in self.chart.each
        )

    def tolerances(self, pending: Mask) -> list[Lanes]:
        """For the next burst: `rtol`, or less while the fate is open and depends on finer movements than that."""
        chart, trajectory, point = self.chart, self.chart.trajectory, self.chart.point
        movement = largest(self.scaled)
        tolerances = []
        for i in chart.each:
            per_state = rough_reciprocal(abs(self.x[i])) if chart.takes_logarithm(i) else self._per_size[i]
            wanted = ERROR_PER_MOVEMENT * larger(movement * self._extent[i] * per_state, self.relative[i])
            for_laps = trajectory.lap_tolerance
            if not chart.system.logarithmic[i]:
                for_laps = for_laps * point.scale[i] * per_state
            tolerance = select(pending, smaller(larger(smaller(wanted, for_laps), TIGHTEST), point.rtol), point.rtol)
            if chart.takes_logarithm(i):
                present = tolerance + 1e-15 * abs(self.y[i])
                tolerance = select(trajectory.sign[i].equals(0), ABSENT_TOLERANCE * point.rtol, present)
            tolerances.append(tolerance)
        return tolerances
