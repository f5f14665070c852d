"""What a trajectory does next: in which tier, to what tolerance, and whether it is tested for rest.

Nothing here changes what a measurement means. It only sets the cost of getting it.
"""

import math
from dataclasses import dataclass

from scanner_kernels.lanes import (
    ArraySlot,
    Lanes,
    Lifetime,
    Mask,
    NumberSlot,
    Record,
    all_of,
    any_of,
    lanes,
    larger,
    largest,
    select,
    smaller,
    when,
)
from scanner_kernels.numbers.elementary import rough_reciprocal
from scanner_kernels.steppers.dormand_prince import DORMAND_PRINCE
from scanner_kernels.steppers.rosenbrock import RODAS5P
from scanner_kernels.steppers.stepper import LaneStepper
from scanner_kernels.thresholds import ARRIVED, USUAL_STEPS
from scanner_kernels.trajectories.charts import Chart, Linear, Logarithmic
from scanner_kernels.trajectories.course import Entry, Queue
from scanner_kernels.trajectories.monitors import growth
from scanner_kernels.trajectories.monitors.motion import Motion, Progress
from scanner_kernels.trajectories.monitors.stiffness import Stiffness


@dataclass(frozen=True)
class Tier:
    """A program that integrates. The second and third cost about two and five times as much a step as the first."""

    queue: Queue
    chart: type[Chart]
    stepper: LaneStepper

    @property
    def implicit(self) -> bool:
        return math.isinf(self.stepper.stability_limit)


LINEAR = Tier(Queue.LINEAR, Linear, DORMAND_PRINCE)
TIERS = (LINEAR, Tier(Queue.LOGARITHMIC, Logarithmic, DORMAND_PRINCE), Tier(Queue.STIFF, Logarithmic, RODAS5P))

LINEAR_RANGE = 1e5
"""The linear tier keeps a trajectory while its states are within this factor of their scale."""

RETURN_RANGE, RETURN_BURSTS = 1e2, 48.0
"""It gets one back that has stayed within this factor for so long."""

STIFF_PRODUCT, CALM_PRODUCT = 1.0, 0.6
"""Of the step and the dominant eigenvalue. Accuracy alone keeps it near 0.3."""

STIFF_BURSTS, LASTING_STIFFNESS, CALM_BURSTS = 2.5, 24.0, 6.0
STEPS_WORTH_SAVING = 60.0

DAMPING_STEP = 2.5 / 3.3
"""A captured trajectory's steps are held to this share of the stability limit, where they would only hover."""

GREATEST_TURN = 1.5
"""Of an angle in one step, so that no crossing of a section is missed."""

GREATEST_GROWTH = 0.1
"""Of log |x| in an implicit step, for a real state far out. The Jacobian grows with it, and one that is stale by more
amplifies the fast modes that the step should damp."""

CHEAP_STEPS = 30.0
"""A captured trajectory goes on until it has `ARRIVED` if a slow time takes fewer steps than this."""

NEARBY = 0.1
ERROR_PER_MOVEMENT = 1e-2
"""An explicit method hovers at about its tolerance from a node, so the tolerance must shrink with the movement."""

FINEST_TOLERANCE = 1e-13
ABSENT_TOLERANCE = 1e-6

KNOT_SPACING, TRIAL_SPACING = 1.04, 1.3
"""A guide reports, and a trajectory that found no track looks again, when its laps have grown by this factor."""


def is_circling(chart: Chart, motion: Motion) -> Mask:
    """A slow spiral around the target looks like rest, and sometimes like stiffness. A false alarm empties a lane."""
    return all_of([motion.distance < NEARBY, chart.point.stability > 0, chart.course.h < chart.point.fast_time])


def lingers(chart: Chart, motion: Motion, may_rise_further: Mask) -> Mask:
    """Whether a captured trajectory goes on: to show a violation or the edge of a set, or to bring `final` nearer."""
    course, point = chart.course, chart.point
    cheap = (point.stop_early > 0) & (course.slow_time < CHEAP_STEPS * course.h)
    deeper = (motion.closeness > point.depth) & (course.steps < USUAL_STEPS)
    return any_of([may_rise_further, deeper, cheap & (motion.distance > ARRIVED)])


class Schedule(Record):
    tier = NumberSlot(Lifetime.RESULT)  # the queue of the last one that it was in
    tolerance = ArraySlot("state")
    tested_at = NumberSlot()  # steps at the last test for rest
    fading = ArraySlot("state")  # at that test
    drift = NumberSlot()  # as in `fate.Rest`
    misplaced_bursts = NumberSlot()  # in a row: stiff ones in an explicit tier, and calm ones in the implicit
    bursts_in_range = NumberSlot()
    passage_due = NumberSlot()  # the number of the next passage at which it looks for a track, or reports
    passages_seen = NumberSlot()
    returns = NumberSlot()  # from the stiff tier
    longest_step = NumberSlot(Lifetime.LANE)
    until = NumberSlot(Lifetime.LANE)  # the burst stops at this time

    def begin(self, chart: Chart) -> None:
        self.misplaced_bursts = self.bursts_in_range = self.returns = self.passages_seen = self.passage_due = 0.0
        self.tolerance = chart.point.rtol

    def restart(self) -> None:
        self.tested_at = -8.0

    def resume(self, chart: Chart, tier: Tier, halted: Mask) -> None:
        """A `halted` trajectory sits out the burst, and goes straight to the inspection."""
        self.until, self.longest_step = select(halted, -1.0, chart.course.horizon), math.inf
        self.tier = float(tier.queue)

    def is_due_for_rest_test(self, chart: Chart, motion: Motion, spent: Mask) -> Mask:
        """Tests come ever more rarely if earlier ones found nothing, and one is the last chance of a spent budget."""
        usually = select(is_circling(chart, motion), 16.0 * self.tested_at + 1000.0, 1.5 * self.tested_at + 8.0)
        return motion.is_still() & (chart.course.steps > select(spent, self.tested_at, usually))

    def note_rest_test(self, chart: Chart, motion: Motion) -> None:
        self.fading, self.tested_at = map(motion.is_fading, chart.each), chart.course.steps
        self.drift = largest(motion.scaled) / motion.distance

    def is_due_at_passage(self, chart: Chart, passages: Lanes, able: Mask) -> Mask:
        """Whether the burst made one at which a guide reports, or another trajectory looks for a track."""
        guidance = chart.point.guidance
        due: Mask = able & ~guidance.equals(0) & (passages > self.passages_seen) & (passages >= self.passage_due)
        self.passage_due = select(due, passages * select(guidance < 0, KNOT_SPACING, TRIAL_SPACING), self.passage_due)
        self.passages_seen = passages
        return due

    def route(
        self, chart: Chart, tier: Tier, motion: Motion, stiffness: Stiffness, progress: Progress, pending: Mask
    ) -> tuple[Lanes, Lanes]:
        """The queue that suits the trajectory now, and its entry there."""
        if tier.implicit:
            moves = [(self._is_calm(stiffness), Queue.LOGARITHMIC, Entry.RESUME)]
            self.returns += lanes(moves[0][0])
        else:
            stiff = self._is_stiff(chart, motion, stiffness, pending)
            restarts = (chart.course.entry > 0) | ~motion.is_defined() | (progress.stalled_bursts > 2)
            if tier is LINEAR:
                away = restarts | _is_beyond(chart, motion, LINEAR_RANGE)
                moves = [(stiff, Queue.STIFF, Entry.CONVERT), (away, Queue.LOGARITHMIC, Entry.CONVERT)]
            else:
                away = restarts | _is_beyond(chart, motion, RETURN_RANGE)
                self.bursts_in_range = select(away, 0.0, self.bursts_in_range + 1.0)
                back = self.bursts_in_range > RETURN_BURSTS
                moves = [(back, Queue.LINEAR, Entry.CONVERT), (stiff, Queue.STIFF, Entry.RESUME)]
        queue, entry = lanes(float(tier.queue)), lanes(float(Entry.NONE))
        for moved, destination, how in moves:
            queue, entry = select(moved, float(destination), queue), select(moved, float(how), entry)
        with when(entry > 0, branch=False):
            self.misplaced_bursts = self.bursts_in_range = 0.0
        return queue, entry

    def plan_burst(
        self, chart: Chart, tier: Tier, motion: Motion, *, stays: Mask, captured: Mask, pending: Mask, for_laps: Lanes
    ) -> None:
        """The tolerance is `rtol`, or less while the fate is `pending` and depends on finer movements than that."""
        course, point, movement = chart.course, chart.point, largest(motion.scaled)
        self.until = select(stays, course.horizon, -1.0)
        turning = largest(abs(motion.slope[i]) for i in chart.each if chart.system.angles[i])
        longest = GREATEST_TURN / turning if any(chart.system.angles) else lanes(math.inf)
        if tier.implicit:
            for i in (i for i in chart.each if not (chart.takes_logarithm(i) or chart.system.angles[i])):
                soars = abs(motion.x[i]) > LINEAR_RANGE * chart.extent(i)
                longest = select(soars, smaller(longest, GREATEST_GROWTH / abs(motion.growth(i))), longest)
        else:
            damping = DAMPING_STEP * tier.stepper.stability_limit * point.fast_time
            longest = select(captured & (damping > 0), damping, longest)
        self.longest_step = longest
        for i in chart.each:
            per_state = rough_reciprocal(abs(motion.x[i])) if chart.takes_logarithm(i) else motion.per_size[i]
            wanted = ERROR_PER_MOVEMENT * larger(movement * motion.magnitude[i] * per_state, motion.relative[i])
            wanted = smaller(wanted, for_laps if chart.system.logarithmic[i] else for_laps * point.scale[i] * per_state)
            tolerance = select(pending, smaller(larger(wanted, FINEST_TOLERANCE), point.rtol), point.rtol)
            if chart.takes_logarithm(i):
                present = tolerance + 1e-15 * abs(motion.y[i])
                tolerance = select(course.sign[i].equals(0), ABSENT_TOLERANCE * point.rtol, present)
            self.tolerance[i] = tolerance

    def _is_stiff(self, chart: Chart, motion: Motion, stiffness: Stiffness, pending: Mask) -> Mask:
        """Stiffness counts only if it is going to cost many steps."""
        course, (slope_gap, state_gap) = chart.course, stiffness.ratio(chart, motion.y)
        count = select(is_circling(chart, motion), 0.0, self.misplaced_bursts)
        count += lanes(slope_gap > STIFF_PRODUCT * state_gap)
        self.misplaced_bursts = count = select(slope_gap < CALM_PRODUCT * state_gap, 0.0, count)
        count *= rough_reciprocal(1.0 + self.returns)  # each return makes both moves slower
        remaining, worth = course.horizon - course.t, STEPS_WORTH_SAVING * course.h
        soon = pending & (count >= STIFF_BURSTS) & (smaller(chart.point.long_time, remaining) > worth)
        return any_of([soon, (count >= LASTING_STIFFNESS) & (remaining > 8.0 * worth)])

    def _is_calm(self, stiffness: Stiffness) -> Mask:
        self.misplaced_bursts = select(stiffness.squared < CALM_PRODUCT**2, self.misplaced_bursts + 1.0, 0.0)
        return lanes(self.misplaced_bursts / (1.0 + self.returns)) >= CALM_BURSTS


def _is_beyond(chart: Chart, motion: Motion, factor: float) -> Mask:
    rare = (abs(motion.x[i]) * factor < chart.point.scale[i] for i in chart.each if chart.system.logarithmic[i])
    return growth.exceeds(chart, motion, factor) | any_of(rare)
