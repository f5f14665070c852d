"""Closed orbits, from returns to a Poincaré section.

An orbit is closed when it returns to a reference crossing, in the same time as before, and misses it by a share of
its amplitude that no spiral at this point could have. The first section passes through the target, which every planar
cycle around it must cut. A section that is not crossed for long is replaced, by turns with one across the flow.
"""

import math

from scanner_kernels.codes import Outcome
from scanner_kernels.lanes import Lanes, Mask, any_of, dot, lanes, larger, largest, select, smaller, when
from scanner_kernels.numbers import elementary
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.steppers.attempt import Attempt, Vector, interpolate
from scanner_kernels.steppers.charts import Chart

MISS = 1e-7
"""The greatest miss of a closed orbit, as a share of its amplitude."""

PLANAR_MISS = 1e-4
"""In the plane, around an unstable target, there is no chaos to imitate a cycle and no verdict at stake."""

NEUTRAL_MISS = 1e-9
NEUTRAL_AMPLITUDE = 1e-2
"""Around a neutral target the damping may be nonlinear, and so vanish with the amplitude."""

SHARE_OF_LINEAR_DRIFT = 1e-2
ERROR_PER_MISS = 5e-2
GREATEST_AMPLITUDE = 10.0
FIRST_DEADLINE = 200.0
UNWATCHED_STEPS = 120.0
LONGEST_RETURN = 32.0
LONGEST_STREAK = 20.0
VANISHED = 1e-10


def begin(chart: Chart) -> None:
    """Lay the first section, but only later if the target is stable: most trajectories end before it is of use."""
    trajectory, expected = chart.trajectory, chart.point.stability <= 0
    _lay_section(chart, *_through_target(chart))
    trajectory.offset, trajectory.through_target = select(expected, trajectory.offset, math.nan), expected
    trajectory.section_deadline = trajectory.steps + select(
        expected, trajectory.steps + FIRST_DEADLINE, UNWATCHED_STEPS
    )


def _through_target(chart: Chart) -> tuple[Vector, Vector]:
    """A normal and an anchor, at an angle that no symmetry of a model is likely to share."""
    target = list(chart.point.target)
    anchor = chart.coordinates(target)
    normal = [(-0.618) ** (i % 3) / unit for i, unit in enumerate(chart.units(anchor))]
    usable = [~target[i].equals(0) if chart.system.logarithmic[i] else target[i].is_finite() for i in chart.each]
    return [select(usable[i], normal[i], 0.0) for i in chart.each], anchor


def _across_flow(chart: Chart, y: Vector, slope: Vector) -> tuple[Vector, Vector]:
    """The same at the present state. A rare state is left out: if it is dying, it would drag the section away."""
    normal = [f / (unit * unit) for f, unit in zip(slope, chart.units(y), strict=True)]
    return [select(_is_rare(chart, i, y[i]), 0.0, normal[i]) for i in chart.each], y


def _is_rare(chart: Chart, i: int, coordinate: Lanes) -> Mask:
    if not chart.takes_logarithm(i) or chart.system.states <= 2:
        return any_of([])
    return coordinate < elementary.log(VANISHED * chart.point.scale[i])


def _lay_section(chart: Chart, normal: Vector, anchor: Vector) -> None:
    trajectory = chart.trajectory
    trajectory.normal, trajectory.offset = normal, dot(normal, anchor)
    trajectory.section_used = trajectory.laps = trajectory.laps_since_reference = trajectory.closures = 0.0
    trajectory.reference = trajectory.reference_time = trajectory.last_period = trajectory.last_miss = math.nan
    trajectory.lap_tolerance = trajectory.nearest_return = math.inf


def resume(chart: Chart, y: Vector) -> None:
    trajectory = chart.trajectory
    trajectory.height, trajectory.crossing_time = dot(trajectory.normal, y) - trajectory.offset, math.nan


def observe(chart: Chart, step: Attempt, h: Lanes) -> None:
    """Keep the polynomial of an accepted step that crosses the section upwards."""
    trajectory = chart.trajectory
    height = dot(trajectory.normal, step.y) - trajectory.offset
    with when((trajectory.height < 0) & (height >= 0)):
        trajectory.crossing_time, trajectory.crossing_step = trajectory.t, h
        trajectory.crossing_from = trajectory.y
        trajectory.crossing_by = [new - old for new, old in zip(step.y, trajectory.y, strict=True)]
        trajectory.crossing_bend, trajectory.crossing_twist, trajectory.crossing_wave = step.dense()
    trajectory.height = height


def inspect(chart: Chart, y: Vector, slope: Vector) -> None:
    trajectory = chart.trajectory
    trajectory.lowest = map(smaller, y, trajectory.lowest)
    trajectory.highest = map(larger, y, trajectory.highest)
    with when(trajectory.crossing_time >= 0):
        _judge_return(chart, *_crossing(chart))
        trajectory.crossing_time, trajectory.section_used = math.nan, 1.0
    with when(trajectory.steps >= trajectory.section_deadline):
        with when(trajectory.section_used.equals(0)):
            turn = trajectory.through_target.equals(0) & chart.point.stability.is_finite()
            choices = zip(_through_target(chart), _across_flow(chart, y, slope), strict=True)
            _lay_section(chart, *([select(turn, *pair) for pair in zip(*both, strict=True)] for both in choices))
            trajectory.height, trajectory.through_target = 0.0, turn
        trajectory.section_deadline, trajectory.section_used = 2.0 * trajectory.steps, 0.0


def _crossing(chart: Chart) -> tuple[Lanes, list[Lanes]]:
    """The time and place of the crossing, by Newton's method on the step's polynomial."""
    trajectory = chart.trajectory
    fields = ("from", "by", "bend", "twist", "wave")
    polynomials = [list(getattr(trajectory, f"crossing_{field}")) for field in fields]
    start, *rest = (dot(trajectory.normal, coefficients) for coefficients in polynomials)
    start -= trajectory.offset
    theta = -start / rest[0]
    for _ in range(3):
        height = interpolate(Dual(theta, {0: 1.0}), start, *rest)
        theta -= height.value / height.partials[0]
    place = [interpolate(theta, *coefficients) for coefficients in zip(*polynomials, strict=True)]
    return trajectory.crossing_time + theta * trajectory.crossing_step, place


def _miss_and_amplitude(chart: Chart, place: Vector) -> tuple[Lanes, Lanes]:
    """Both in the chart's units. A state that is dying out beside the orbit is part of neither."""
    trajectory = chart.trajectory
    misses, ranges = [], []
    for i, unit in enumerate(chart.units(place)):
        change = place[i] - trajectory.reference[i]
        weight = select(_is_rare(chart, i, trajectory.highest[i]) & (change < -1e-3), 0.0, 1.0 / unit)
        misses.append(abs(change) * weight)
        ranges.append((larger(trajectory.highest[i], place[i]) - smaller(trajectory.lowest[i], place[i])) * weight)
    undefined = ~(dot(misses, [1.0] * len(misses)) >= 0)
    return select(undefined, math.inf, largest(misses)), smaller(largest(ranges), GREATEST_AMPLITUDE)


def _allowed_miss(chart: Chart, period: Lanes) -> tuple[Lanes, Mask]:
    """As a share of the amplitude, and whether the lenient planar rule applies."""
    stability = chart.point.stability
    lenient = (stability < 0) & (lanes(chart.system.states) <= 2)
    share = select(lenient, PLANAR_MISS, select(stability.equals(0), NEUTRAL_MISS, MISS))
    return smaller(SHARE_OF_LINEAR_DRIFT * period / chart.point.slow_time, share), lenient


def _judge_return(chart: Chart, time: Lanes, place: Vector) -> None:
    trajectory, point = chart.trajectory, chart.point
    period = time - trajectory.reference_time
    miss, amplitude = _miss_and_amplitude(chart, place)
    share, lenient = _allowed_miss(chart, period)
    allowed = share * amplitude
    tolerance = smaller(trajectory.lap_tolerance, point.rtol)
    closed = (
        (miss <= allowed)
        & (tolerance <= 0.1 * allowed)
        & (allowed > 1e-12)
        & (trajectory.nearest_return > 100.0 * allowed)  # or this is a multiple of the period
        & (~point.stability.equals(0) | (amplitude > NEUTRAL_AMPLITUDE))
    )
    trajectory.laps += 1.0
    trajectory.laps_since_reference += 1.0

    # Integrate finely enough to resolve the miss; a small one that jumps up is noise, and asks for more.
    nearest = smaller(miss, trajectory.nearest_return)
    noisy = (nearest > 1.3 * trajectory.last_miss) & (nearest < 1e-2 * amplitude) & (trajectory.last_miss > 0)
    wanted = larger(smaller(ERROR_PER_MISS * nearest, select(noisy, 0.25 * tolerance, math.inf)), 1e-2 * allowed)
    trajectory.nearest_return = nearest

    # The longer a trajectory has wandered, the more closed laps it takes to tell a cycle from a near miss.
    agreed = lenient | (abs(period - trajectory.last_period) <= 1e-3 * period)
    trajectory.closures = select(closed & agreed, trajectory.closures + 1.0, select(closed, 0.0, trajectory.closures))
    needed = smaller(select(lenient, 1.0, 2.0) + (trajectory.laps / 8.0).floor(), LONGEST_STREAK)
    with when(closed & (trajectory.closures >= needed), branch=False):
        trajectory.outcome, trajectory.period = float(Outcome.OSCILLATING), period
        trajectory.arrival = trajectory.reference_time

    # In the plane an orbit closes after one crossing; in space it may take many.
    longest = smaller(1.0 + trajectory.laps / 8.0, LONGEST_RETURN) if chart.system.states > 2 else 1.0
    longest = larger(longest, 1.0 + smaller((trajectory.laps / 64.0).floor(), 2.0))
    near = miss <= 100.0 * allowed
    with when(near | (trajectory.laps_since_reference + 1.0 > longest), branch=False):
        trajectory.closures = select(closed, trajectory.closures, 0.0)
        trajectory.lap_tolerance = select(wanted > 0, wanted, math.inf)
        trajectory.reference = trajectory.lowest = trajectory.highest = place
        trajectory.reference_time, trajectory.last_period, trajectory.last_miss = time, period, nearest
        trajectory.laps_since_reference, trajectory.nearest_return = 0.0, math.inf
