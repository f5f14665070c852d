"""What is kept about a trajectory while it is integrated."""

from enum import IntEnum

from scanner_kernels.lanes import Field
from scanner_kernels.lanes.program import DONE, Item


class Stage(IntEnum):
    """Who works on a trajectory next. The three tiers each have their own program, so none slows another's lanes."""

    FINISHED = DONE
    LINEAR = 1  # RK45 on the states
    LOGARITHMIC = 2  # RK45 on their logarithms, for states far from their scale
    STIFF = 3  # Rosenbrock on the logarithms
    RESTING = 4  # to be tested for an equilibrium nearby
    STABILISED = 5  # no program of its own: the tier of a field whose last step was a Chebyshev one


class Entry(IntEnum):
    """What a tier must do before it steps."""

    NONE = 0
    RESUME = 1  # evaluate the slope
    RESTART = 2  # also choose a step, since a state has died out or come to life
    CONVERT = 3  # also take coordinates from `state`
    BEGIN = 4  # also clear the record


class Trajectory(Item):
    entry = Field()
    state = Field("state")  # the start, and then the state at the last inspection

    # Results.
    outcome = Field()
    failure = Field()
    tier = Field()
    t = Field()
    steps = Field()
    period = Field()
    arrival = Field()  # when it comes within 0.1% of the target
    peak = Field("candidate")
    violated = Field("candidate")
    witness = Field("candidate", "state")
    admitted = Field("set")  # the set's claim is about this start
    left = Field("set")  # it was inside and then outside
    outside_at = Field("set")  # it was outside at this time or later

    # Carried from one stage to the next.
    y = Field("state")  # coordinates in the tier's chart
    slope = Field("state")
    sign = Field("state")  # of a logarithmic state; 0 if it is absent
    floor = Field("state")  # below this a real state's error is absolute
    tolerance = Field("state")
    h = Field()
    slow_time = Field()
    fast_time = Field()
    horizon = Field()
    tested_at = Field()  # steps at the last test for rest
    fading = Field("state")
    stiff_bursts = Field()  # in a row; in the stiff tier, calm ones
    homely_bursts = Field()
    returns = Field()  # from the stiff tier
    stalled_bursts = Field()
    inside = Field("set")
    milestone = Field()  # of growth: the logarithmic height last passed, its time, and the mean rate up to it
    milestone_time = Field()
    milestone_rate = Field()
    normal = Field("state")  # the Poincaré section: normal . y = offset
    offset = Field()
    section_deadline = Field()
    section_used = Field()
    through_target = Field()
    reference = Field("state")  # the crossing that later ones are compared with
    reference_time = Field()
    lowest = Field("state")  # the range of y since then
    highest = Field("state")
    laps = Field()
    laps_since_reference = Field()
    nearest_return = Field()
    last_miss = Field()
    last_period = Field()
    closures = Field()
    lap_tolerance = Field()

    # Live only in a lane.
    constants = Field("constant")
    longest_step = Field()
    until = Field()  # the burst stops at this time
    y_before = Field("state")  # at the start of the burst
    slope_before = Field("state")
    t_before = Field()
    steepest = Field("candidate")  # the largest dV/dt of the burst, and where
    steepest_at = Field("candidate", "state")
    least_margin = Field("set")
    least_margin_at = Field("set", "state")
    height = Field()  # above the section
    crossing_time = Field()  # of the step that crossed it; NaN if none did
    crossing_step = Field()
    crossing_from = Field("state")
    crossing_by = Field("state")
    crossing_bend = Field("state")
    crossing_twist = Field("state")
    crossing_wave = Field("state")
    slope_gap = Field("state")  # between the last two stages, which tell the stiffness
    state_gap = Field("state")
    squared_stiffness = Field()
