"""Returns to a Poincaré section: by how much each misses an earlier one, and how many in a row have closed.

The first section passes through the target, which every planar cycle around it must cut. A section that is not crossed
for long is replaced, by turns with one across the flow. The section turns with the angles, so a full turn is a lap.
"""

import math

from scanner_kernels import fate
from scanner_kernels.lanes import (
    ArraySlot,
    Lanes,
    Lifetime,
    Mask,
    NumberSlot,
    Record,
    any_of,
    dot,
    larger,
    largest,
    select,
    smaller,
    when,
)
from scanner_kernels.numbers import elementary
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.steppers import control
from scanner_kernels.steppers.stepper import Attempt, Vector, interpolate
from scanner_kernels.system import System
from scanner_kernels.thresholds import NEAR_MISS, NOTICEABLE, RARE
from scanner_kernels.trajectories.charts import Chart

ERROR_PER_MISS = 5e-2
GREATEST_AMPLITUDE = 10.0
FIRST_DEADLINE, GUIDED_DEADLINE, UNWATCHED_STEPS = 200.0, 800.0, 120.0
"""Steps that the first section is given, without and with tracks, and that pass before it if the target is stable."""
LONGEST_RETURN = 32.0
"""In crossings."""


def can_oscillate(system: System) -> bool:
    return system.dimension > 1 or any(system.angles)


def dimension(system: System) -> fate.Dimension:
    return fate.Dimension.PLANE if system.dimension <= 2 else fate.Dimension.HIGHER


class Laps(Record):
    dying = ArraySlot("state", lifetime=Lifetime.RESULT)  # beside the orbit, in the last lap
    passages = NumberSlot(Lifetime.RESULT)  # crossings of the section through the target
    passage = ArraySlot("state", lifetime=Lifetime.RESULT)  # the last of them, in the chart of its time
    passage_is_linear = NumberSlot(Lifetime.RESULT)
    passage_time = NumberSlot(Lifetime.RESULT)
    passage_gap = NumberSlot(Lifetime.RESULT)  # in time, from the one before
    normal = ArraySlot("state")  # the section: normal . y = offset
    offset = NumberSlot()  # NaN while there is none
    anchor = ArraySlot("angle")  # the angles of the state through which it was laid
    deadline = NumberSlot()  # in steps, by which it must be crossed
    crossed = NumberSlot()
    through_target = NumberSlot()
    reference = ArraySlot("state")  # the crossing that later ones are compared with
    reference_time = NumberSlot()
    lowest = ArraySlot("state")  # the range of y since then
    highest = ArraySlot("state")
    since_reference = NumberSlot()  # crossings
    nearest = NumberSlot()  # their least miss
    count = NumberSlot()  # of all crossings of this section
    run = NumberSlot()  # of closed laps
    last_miss = NumberSlot()
    last_period = NumberSlot()
    tolerance = NumberSlot()  # that resolves the next miss

    height = NumberSlot(Lifetime.LANE)  # above the section
    step_time = NumberSlot(Lifetime.LANE)  # of the step that crossed it; NaN if none did
    step_length = NumberSlot(Lifetime.LANE)
    step_height = NumberSlot(Lifetime.LANE)
    polynomial = ArraySlot("coefficient", "state", lifetime=Lifetime.LANE)  # that step's, for `interpolate`

    def begin(self, chart: Chart) -> None:
        """Lay the first section, but only later if the target is stable: most trajectories end before it is of use."""
        steps, expected = chart.course.steps, (chart.point.stability <= 0) | ~chart.point.guidance.equals(0)
        patience = select(chart.point.guidance.equals(0), FIRST_DEADLINE, GUIDED_DEADLINE)
        self._lay_section(chart, *_through_target(chart))
        self.offset, self.through_target = select(expected, self.offset, math.nan), expected
        self.deadline = steps + select(expected, steps + patience, UNWATCHED_STEPS)

    def resume(self, y: Vector) -> None:
        self.height, self.step_time = dot(self.normal, y) - self.offset, math.nan

    def stop(self) -> None:
        """With no section there are no crossings to pay for."""
        self.offset = math.nan

    def observe(self, chart: Chart, step: Attempt, h: Lanes) -> None:
        """Keep the polynomial of an accepted step that crosses the section upwards."""
        course, height = chart.course, dot(self.normal, step.y) - self.offset
        with when((self.height < 0) & (height >= 0)):
            self.step_time, self.step_length, self.step_height = course.t, h, self.height
            change = [new - old for new, old in zip(step.y, course.y, strict=True)]
            self.polynomial = [course.y, change, *step.dense()]
        for k, i in enumerate(_angles(chart.system)):
            turns = elementary.whole_turns(step.y[i] - self.anchor[k])
            self.anchor[k] += turns
            self.offset += self.normal[i] * turns
            height -= self.normal[i] * turns
        self.height = height

    def measure(self, chart: Chart, y: Vector) -> None:
        self.lowest, self.highest = map(smaller, y, self.lowest), map(larger, y, self.highest)
        with when(self.step_time >= 0):
            time, place = self._crossing()
            self._note_return(chart, time, place)
            with when(self.through_target > 0, branch=False):
                self.passages, self.passage_gap = self.passages + 1.0, time - self.passage_time
                self.passage, self.passage_time = place, time
                self.passage_is_linear = float(not any(map(chart.takes_logarithm, chart.each)))
            self.step_time, self.crossed = math.nan, 1.0

    def renew(self, chart: Chart, y: Vector, slope: Vector) -> None:
        """Lay another section if this one has not been crossed in time."""
        with when(chart.course.steps >= self.deadline):
            with when(self.crossed.equals(0)):
                turn = self.through_target.equals(0) & chart.point.stability.is_finite()
                choices = zip(_through_target(chart), _across_flow(chart, y, slope), strict=True)
                self._lay_section(
                    chart, *([select(turn, *pair) for pair in zip(*both, strict=True)] for both in choices)
                )
                self.height, self.through_target = 0.0, turn
            self.deadline, self.crossed = 2.0 * chart.course.steps, 0.0

    def _lay_section(self, chart: Chart, normal: Vector, anchor: Vector) -> None:
        normal = [0.0 * value if i in chart.system.ignored else value for i, value in enumerate(normal)]
        self.normal, self.offset = normal, dot(normal, anchor)
        self.anchor = [anchor[i] for i in _angles(chart.system)]
        self.crossed = self.count = self.since_reference = self.run = 0.0
        self.reference = self.reference_time = self.last_period = self.last_miss = math.nan
        self.tolerance = self.nearest = math.inf

    def _crossing(self) -> tuple[Lanes, list[Lanes]]:
        """The time and place of the crossing, by Newton's method on the step's polynomial."""
        polynomials = [list(self.polynomial.row(k)) for k in range(len(self.polynomial))]
        start, rest = self.step_height, [dot(self.normal, coefficients) for coefficients in polynomials[1:]]
        theta = -start / rest[0]
        for _ in range(3):
            height = interpolate(Dual(theta, {0: 1.0}), start, *rest)
            theta -= height.value / height.partials[0]
        place = [interpolate(theta, *coefficients) for coefficients in zip(*polynomials, strict=True)]
        return self.step_time + theta * self.step_length, place

    def _lap(self, chart: Chart, time: Lanes, place: Vector) -> fate.Lap:
        """In the chart's units. A state that is dying out beside the orbit is no part of the miss or the amplitude."""
        misses, ranges = [], []
        changes = chart.system.difference(place, list(self.reference))
        for i, (unit, change) in enumerate(zip(chart.units(place), changes, strict=True)):
            self.dying[i] = dying = _is_rare(chart, i, self.highest[i]) & (change < -NOTICEABLE)
            weight = select(dying, 0.0, float(i not in chart.system.ignored) / unit)
            misses.append(abs(change) * weight)
            ranges.append((larger(self.highest[i], place[i]) - smaller(self.lowest[i], place[i])) * weight)
        undefined = ~(dot(misses, [1.0] * len(misses)) >= 0)
        return fate.Lap(
            dimension(chart.system),
            period=time - self.reference_time,
            miss=select(undefined, math.inf, largest(misses)),
            amplitude=smaller(largest(ranges), GREATEST_AMPLITUDE),
            nearest_between=self.nearest,
            tolerance=smaller(self.tolerance, chart.point.rtol),
        )

    def _note_return(self, chart: Chart, time: Lanes, place: Vector) -> None:
        point, lap = chart.point, self._lap(chart, time, place)
        closed, allowed = fate.closes(point, lap), fate.allowed_miss(point, lap)
        self.count += 1.0
        self.since_reference += 1.0
        self.nearest = smaller(lap.miss, lap.nearest_between)
        self.run = select(closed, select(fate.repeats(point, lap, self.last_period), self.run + 1.0, 0.0), self.run)

        # In the plane an orbit closes after one crossing; with more states it may take many.
        longest = 1.0 + smaller((self.count / 64.0).floor(), 2.0)
        if lap.dimension is not fate.Dimension.PLANE:
            longest = larger(smaller(1.0 + self.count / 8.0, LONGEST_RETURN), longest)
        with when((lap.miss <= NEAR_MISS * allowed) | (self.since_reference + 1.0 > longest), branch=False):
            self.run = select(closed, self.run, 0.0)
            self.tolerance = control.lap_tolerance(lap, self.last_miss, allowed, ERROR_PER_MISS)
            self.reference = self.lowest = self.highest = place
            self.reference_time, self.last_period, self.last_miss = time, lap.period, self.nearest
            self.since_reference, self.nearest = 0.0, math.inf


def _angles(system: System) -> list[int]:
    return [i for i, angle in enumerate(system.angles) if angle]


def _through_target(chart: Chart) -> tuple[Vector, Vector]:
    """A normal and an anchor: the tracks' section, or one at an angle that no model's symmetry is likely to share."""
    target = list(chart.point.target)
    anchor = chart.coordinates(target)
    normal = [(-0.618) ** (i % 3) / unit for i, unit in enumerate(chart.units(anchor))]
    guided = ~chart.point.guidance.equals(0)
    normal = [select(guided, chart.point.section[i], normal[i]) for i in chart.each]
    usable = [~target[i].equals(0) if chart.system.logarithmic[i] else target[i].is_finite() for i in chart.each]
    return [select(usable[i], normal[i], 0.0) for i in chart.each], anchor


def _across_flow(chart: Chart, y: Vector, slope: Vector) -> tuple[Vector, Vector]:
    """The same at the present state. A rare state is left out: if it is dying, it would drag the section away."""
    normal = [f / (unit * unit) for f, unit in zip(slope, chart.units(y), strict=True)]
    return [select(_is_rare(chart, i, y[i]), 0.0, normal[i]) for i in chart.each], y


def _is_rare(chart: Chart, i: int, coordinate: Lanes) -> Mask:
    if not chart.takes_logarithm(i) or dimension(chart.system) is fate.Dimension.PLANE:
        return any_of([])
    return coordinate < elementary.log(RARE * chart.point.scale[i])
