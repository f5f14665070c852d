"""The last step times the dominant eigenvalue."""

from scanner_kernels.lanes import ArraySlot, Lanes, Lifetime, NumberSlot, Record, total
from scanner_kernels.numbers.elementary import rough_reciprocal
from scanner_kernels.steppers.stepper import Attempt, Vector
from scanner_kernels.trajectories.charts import Chart


class Stiffness(Record):
    slope_gap = ArraySlot("state", lifetime=Lifetime.LANE)
    state_gap = ArraySlot("state", lifetime=Lifetime.LANE)
    squared = NumberSlot(Lifetime.LANE)

    def resume(self) -> None:
        self.slope_gap, self.state_gap = 0.0, 1.0

    def observe(self, step: Attempt, h: Lanes) -> None:
        if step.gaps is not None:
            self.slope_gap, self.state_gap = step.gaps
        if (jacobian := step.jacobian) is not None:
            # The sum is near the square of the dominant eigenvalue, and is free of the units.
            pairs = (entry * jacobian[j, i] for (i, j), entry in jacobian.items() if (j, i) in jacobian)
            self.squared = h * h * total(map(abs, pairs))

    def ratio(self, chart: Chart, y: Vector) -> tuple[Lanes, Lanes]:
        """Hairer's estimate for an explicit step, from two stages at the same time: a numerator and a denominator."""
        weights = [rough_reciprocal(unit) for unit in chart.units(y)]
        slope_gap, state_gap = (
            total(abs(gap) * weight for gap, weight in zip(gaps, weights, strict=True))
            for gaps in (self.slope_gap, self.state_gap)
        )
        return slope_gap, state_gap
