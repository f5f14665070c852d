"""What follows each burst of steps: measure, decide, schedule."""

from scanner_kernels import fate
from scanner_kernels.fate import Ending
from scanner_kernels.lanes import Lanes, Mask, larger, select, smaller, when
from scanner_kernels.thresholds import FAR, LARGEST_STATE
from scanner_kernels.trajectories import absence
from scanner_kernels.trajectories.charts import Chart
from scanner_kernels.trajectories.course import Entry, Queue
from scanner_kernels.trajectories.monitors import growth, laps
from scanner_kernels.trajectories.monitors.motion import Motion, arrival_time
from scanner_kernels.trajectories.schedule import LINEAR, Tier, lingers
from scanner_kernels.trajectories.trajectory import Trajectory

LARGEST_LOGARITHM = 708.0
"""Of a state as it is stored."""


class Inspection:
    def __init__(self, trajectory: Trajectory, chart: Chart, tier: Tier) -> None:
        self._trajectory, self._chart, self._tier, self._point = trajectory, chart, tier, chart.point
        self._motion = Motion(chart)
        self._was_open: Mask = fate.is_open(trajectory.ending)
        self._captured: Mask = fate.is_captured(self._motion.closeness)

    def run(self) -> None:
        self._measure()
        self._schedule(*self._decide())

    def _measure(self) -> None:
        trajectory, chart, motion = self._trajectory, self._chart, self._motion
        with when(trajectory.reported > 0):
            trajectory.rises.begin_anew()
        trajectory.rises.measure(chart)
        trajectory.margins.measure(chart, motion.x)
        trajectory.walls.measure(chart)
        trajectory.progress.measure(chart)
        trajectory.tube.measure(chart, motion)
        if laps.can_oscillate(chart.system):
            with when(self._was_open):
                trajectory.laps.measure(chart, motion.y)
                trajectory.laps.renew(chart, motion.y, motion.slope)
        if self._tier is not LINEAR:
            absence.update(trajectory.course, chart, motion)

    def _apply(self, *endings: Lanes) -> None:
        self._trajectory.ending = fate.first(*endings, self._trajectory.ending)

    def _decide(self) -> tuple[Mask, Mask]:
        """Apply each rule where it can be met. Returns whether the budget is spent, and whether a rest test is due."""
        trajectory, chart, motion, point = self._trajectory, self._chart, self._motion, self._point
        course, effort, stalled_bursts = chart.course, chart.course.effort(), trajectory.progress.stalled_bursts
        used_up, given_up = fate.is_used_up(point, effort), fate.is_given_up(point, effort, trajectory.laps.tolerance)
        restarts = course.entry > 0

        with when(self._was_open & self._captured):
            goes_on = lingers(chart, motion, trajectory.rises.may_rise_further(chart, motion.closeness))
            self._apply(fate.by_capture(motion.closeness, goes_on, used_up | given_up))
            if not self._tier.implicit:  # which notes it at every step
                trajectory.arrival = arrival_time(course, motion.distance)
        if laps.can_oscillate(chart.system):
            with when(self._was_open & (trajectory.laps.run > 0)):
                self._apply(
                    fate.by_laps(point, laps.dimension(chart.system), trajectory.laps.run, trajectory.laps.count)
                )
                with when(trajectory.ending.equals(Ending.CLOSED_ORBIT), branch=False):
                    trajectory.period = trajectory.laps.last_period
                    trajectory.arrival = trajectory.laps.reference_time - trajectory.period
        if self._tier is not LINEAR:  # which hands on whatever is far, undefined or stalled
            with when(fate.is_open(trajectory.ending) & (growth.exceeds(chart, motion, FAR) | (stalled_bursts > 0))):
                states = growth.measure(chart, motion)
                self._apply(
                    fate.by_growth(states, *trajectory.milestones.measure(chart, states)),
                    fate.by_overflow(point, growth.exceeds(chart, motion, LARGEST_STATE, only_real=True)),
                )
            self._apply(fate.by_progress(~motion.is_defined() & ~restarts, course.t, course.h, stalled_bursts))
            given_up |= fate.is_too_deep([motion.y[i] for i in chart.each if chart.takes_logarithm(i)])

        pending = fate.is_open(trajectory.ending)
        spent = used_up | (pending & given_up)
        testable = pending & ~restarts & motion.is_defined() & ~self._captured
        test_due = testable & trajectory.schedule.is_due_for_rest_test(chart, motion, spent)
        with when(pending & spent & ~test_due):
            self._apply(fate.by_spent_budget(point, effort, motion.trends()))
            trajectory.arrival = smaller(trajectory.arrival, course.t)
        return spent, test_due

    def _schedule(self, spent: Mask, test_due: Mask) -> None:
        trajectory, chart, motion, tier = self._trajectory, self._chart, self._motion, self._tier
        course, schedule, pending = trajectory.course, trajectory.schedule, fate.is_open(trajectory.ending)
        queue, entry = schedule.route(chart, tier, motion, trajectory.stiffness, trajectory.progress, pending)
        finished = ~pending & (spent | fate.is_terminal(trajectory.ending) | (self._point.stop_early > 0))
        finished |= ~trajectory.queue.equals(tier.queue)  # the lane is empty
        resting = test_due & (spent | queue.equals(tier.queue))
        undisturbed = pending & ~finished & ~resting & queue.equals(tier.queue) & course.entry.equals(0)
        passing = schedule.is_due_at_passage(chart, trajectory.laps.passages, undisturbed)
        reports, crossed = passing & (self._point.guidance < 0), passing & (self._point.guidance > 0)
        queue = select(resting, float(Queue.RESTING), select(crossed, float(Queue.CROSSED), queue))
        queue = select(finished, float(Queue.FINISHED), queue)
        course.entry = select(resting | crossed, float(Entry.RESUME), larger(course.entry, entry))
        trajectory.queue = select(reports, -queue, queue)
        trajectory.reported = reports
        with when(resting):
            schedule.note_rest_test(chart, motion)
            course.horizon = select(spent, course.t, course.horizon)
        with when(~pending, branch=False):
            trajectory.laps.stop()
        schedule.plan_burst(
            chart,
            tier,
            motion,
            stays=queue.equals(tier.queue),
            captured=self._captured,
            pending=pending,
            for_laps=trajectory.laps.tolerance,
        )
        course.state = motion.x
        course.begin_burst()
        if tier is not LINEAR:
            with when(finished | resting):
                course.state = chart.state(list(course.y), bound=LARGEST_LOGARITHM)
