"""The rules that turn measurements into an outcome, for trajectories and for fields alike.

Each rule takes measurements and returns the `Ending` that they show, or `OPEN`. Where several apply, the one listed
first in `Ending` decides. Rules keep no state, and work on lanes and on NumPy values. Their numbers are in
`thresholds.py`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from scanner_kernels import thresholds as limit
from scanner_kernels.codes import Failure, Outcome
from scanner_kernels.lanes import all_of, any_of, select, smaller
from scanner_kernels.point import Point

Value: TypeAlias = Any
Truth: TypeAlias = Any
"""`Lanes` and `Mask` in a lane program, and NumPy values outside."""


class Ending(IntEnum):
    """The rule that ended a trajectory, in order of precedence."""

    SKIPPED = 0
    BLOW_UP = auto()
    STEADY_ESCAPE = auto()
    OVERFLOW_FOR_GOOD = auto()
    UNDEFINED_START = auto()
    STEP_UNDERFLOW = auto()
    OVERFLOW = auto()
    # After the endings above no step can follow. After those below one can, if `stop_early` is off.
    BELOW_RANGE = auto()
    CAPTURED = auto()
    REST_AT_TARGET = auto()
    REST_BESIDE_TARGET = auto()
    CAPTURED_ELSEWHERE = auto()
    REST_ELSEWHERE = auto()
    CLOSED_ORBIT = auto()
    ON_TRACK_TO_TARGET = auto()
    ON_TRACK_TO_ORBIT = auto()
    SLOW_APPROACH = auto()
    SLOW_ESCAPE = auto()
    BUDGET_SPENT = auto()
    OPEN = auto()


MEANINGS = {
    Ending.SKIPPED: (Outcome.SKIPPED, Failure.NONE),
    Ending.BLOW_UP: (Outcome.DIVERGED, Failure.NONE),
    Ending.STEADY_ESCAPE: (Outcome.DIVERGED, Failure.NONE),
    Ending.OVERFLOW_FOR_GOOD: (Outcome.DIVERGED, Failure.NONE),
    Ending.UNDEFINED_START: (Outcome.FAILED, Failure.UNDEFINED_AT_START),
    Ending.STEP_UNDERFLOW: (Outcome.FAILED, Failure.STEP_UNDERFLOW),
    Ending.OVERFLOW: (Outcome.FAILED, Failure.OVERFLOW),
    Ending.BELOW_RANGE: (Outcome.UNDECIDED, Failure.NONE),
    Ending.CAPTURED: (Outcome.CONVERGED, Failure.NONE),
    Ending.REST_AT_TARGET: (Outcome.CONVERGED, Failure.NONE),
    Ending.REST_BESIDE_TARGET: (Outcome.UNDECIDED, Failure.NONE),
    Ending.CAPTURED_ELSEWHERE: (Outcome.OTHER_EQUILIBRIUM, Failure.NONE),
    Ending.REST_ELSEWHERE: (Outcome.OTHER_EQUILIBRIUM, Failure.NONE),
    Ending.CLOSED_ORBIT: (Outcome.OSCILLATING, Failure.NONE),
    Ending.ON_TRACK_TO_TARGET: (Outcome.CONVERGED, Failure.NONE),
    Ending.ON_TRACK_TO_ORBIT: (Outcome.OSCILLATING, Failure.NONE),
    Ending.SLOW_APPROACH: (Outcome.CONVERGED, Failure.NONE),
    Ending.SLOW_ESCAPE: (Outcome.DIVERGED, Failure.NONE),
    Ending.BUDGET_SPENT: (Outcome.UNDECIDED, Failure.NONE),
    Ending.OPEN: (Outcome.PENDING, Failure.NONE),
}
OUTCOMES, FAILURES = np.array([MEANINGS[ending] for ending in Ending], np.int8).T
"""By ending."""


def first(*endings: Value) -> Value:
    """The ending that takes precedence."""
    return reduce(smaller, endings)


def is_open(ending: Value) -> Truth:
    return ending >= float(Ending.OPEN)


def is_terminal(ending: Value) -> Truth:
    return ending <= float(Ending.OVERFLOW)


def _where(rules: dict[Ending, Truth]) -> Value:
    ending: Value = float(Ending.OPEN)
    for candidate in sorted(rules, reverse=True):
        ending = select(rules[candidate], float(candidate), ending)
    return ending


def _is_neutral(point: Point) -> Truth:
    return abs(point.stability) <= 0


# Infinity and zero


@dataclass(frozen=True)
class Growth:
    """Of one state, over the last burst."""

    height: Value
    """log(|x| / its range)."""
    rate: Value
    """Of log |x|, in units of the model's fastest time scale, or of t while that is shorter."""
    rate_before: Value
    movement: Value
    """As a share of itself."""
    fading: Truth


def by_growth(states: Sequence[Growth], pace: Value, pace_before: Value) -> Value:
    """The paces are the mean rates at which the highest state gained the last factor of `FAR`, and the one before."""
    far = math.log(limit.FAR)
    blows_up = any_of(
        (state.rate > select(state.height > far, limit.SUDDEN, select(state.height > 0, limit.EXPLOSIVE, math.inf)))
        & (state.rate > (1 + limit.NOTICEABLE) * state.rate_before)
        for state in states
    )
    nothing_else_changes = all_of(
        (state.height > far / 2) | (state.movement < limit.SETTLED) | (state.fading & (state.height < -far))
        for state in states
    )
    steady = pace >= limit.SLOWING * pace_before
    return _where({Ending.BLOW_UP: blows_up, Ending.STEADY_ESCAPE: steady & nothing_else_changes})


def by_overflow(point: Point, overflows: Truth) -> Value:
    """A state that is too large to follow might yet come back. That matters only if the target may be stable."""
    return _where({Ending.OVERFLOW_FOR_GOOD: overflows & ~(point.stability >= 0), Ending.OVERFLOW: overflows})


def dies_out(x: Value, scale: Value, rate: Value, rate_before: Value) -> Truth:
    """Whether a state reaches 0 in finite time. The rates are those of `Growth`."""
    return (abs(x) * limit.FAR < scale) & (rate < -limit.SUDDEN) & (rate < (1 + limit.NOTICEABLE) * rate_before)


def by_range(underflowed: Truth, size: Value, least: float) -> Value:
    """A state of a field that was held at the `least` float comes back too early, so what follows cannot be trusted."""
    return _where({Ending.BELOW_RANGE: (underflowed & (size > limit.FAR * least)).any()})


# Failure


def has_stalled(t_before: Value, t: Value) -> Truth:
    return t - t_before <= limit.STALLED * t


def by_progress(undefined: Truth, t: Value, h: Value, stalled_bursts: Value) -> Value:
    stuck = undefined | (stalled_bursts > limit.STALLED_BURSTS) | ~(h > limit.LEAST_STEP)
    return _where({Ending.UNDEFINED_START: undefined & (t <= 0), Ending.STEP_UNDERFLOW: stuck})


def may_be_rounding(points: Point, ending: Value, steps: Value) -> Truth:
    """Whether rates that have lost their digits could explain an ending. These are NumPy values."""
    suspect = _MAY_BE_ROUNDING.take(ending.astype(np.intp))
    if points.t_max[0] > 0 or not points.stop_early[0]:  # most have then simply reached the horizon
        suspect &= (ending != Ending.BUDGET_SPENT) | (steps >= points.max_steps[0])
    return suspect


_MAY_BE_ROUNDING = np.isin(OUTCOMES, (Outcome.FAILED, Outcome.UNDECIDED)) | (
    np.arange(len(Ending)) == Ending.REST_ELSEWHERE
)


# Equilibria


def is_captured(closeness: Value) -> Truth:
    """`closeness` is the capture form, which is 1 on the edge of the region of capture."""
    return closeness <= 1


def by_capture(closeness: Value, lingers: Truth, spent: Truth) -> Value:
    """A captured trajectory is going to converge. It `lingers` if a few more steps would show more of its path."""
    return _where({Ending.CAPTURED: is_captured(closeness) & (~lingers | spent | (closeness <= limit.DEEP_CAPTURE))})


def are_one_root(one: Value, other: Value, uncertainty: Value, scale: Value) -> Truth:
    """For arrays with the states along their last axis."""
    resolution = limit.SAME_ROOT * abs(other) + limit.UNCERTAINTIES_APART * uncertainty + limit.SMALLEST_GAP * scale
    return (abs(one - other) <= resolution).all(axis=-1)


@dataclass(frozen=True)
class Rest:
    """Of a trajectory that has nearly stopped."""

    captured: Truth
    """It is in the region of capture of the equilibrium beside it."""
    is_target: Truth
    """That equilibrium and the target are one root."""
    motionless: Truth
    """Its rates are zero to within rounding. On a line of equilibria, or at a singularity, that is all there is."""
    distance: Value
    """From the target, in units of the scale."""
    drift: Value
    """The last burst's movement, as a share of that distance."""
    awaits_capture: Truth
    """The target has a region of capture, in which the trajectory can still be seen to arrive."""
    damped: Truth
    """The target is unstable, and long implicit steps may have damped the instability."""


def by_rest(rest: Rest) -> Value:
    at_target = (rest.captured & rest.is_target) | (~rest.captured & (rest.distance <= limit.RESTING_DISTANCE))
    unclear = ~rest.captured & ~rest.awaits_capture & (rest.distance <= limit.SINGULAR_BLUR)
    creeps = unclear & ~at_target & (rest.drift > limit.NOTICEABLE)  # towards a neutral target, like a power of t
    stays = (rest.motionless & ~creeps) | (rest.captured & ~(at_target & rest.awaits_capture))
    return _where(
        {
            Ending.REST_AT_TARGET: stays & at_target & (rest.captured | ~rest.damped),
            Ending.REST_BESIDE_TARGET: stays & (at_target | unclear),
            Ending.CAPTURED_ELSEWHERE: stays & rest.captured,
            Ending.REST_ELSEWHERE: stays,
        }
    )


# Closed orbits


class Dimension(Enum):
    """What an orbit lies in. The value is the miss that is allowed around an unstable target."""

    PLANE = limit.PLANAR_MISS
    HIGHER = limit.CYCLE_MISS
    FIELD = limit.FIELD_MISS


@dataclass(frozen=True)
class Lap:
    """From one crossing of a Poincaré section to a later one. Lengths are shares of the states."""

    dimension: Dimension
    period: Value
    miss: Value
    amplitude: Value
    nearest_between: Value
    """The least miss of the crossings between the two."""
    tolerance: Value
    """Of its steps."""


def allowed_miss(point: Point, lap: Lap) -> Value:
    around_stable = select(_is_neutral(point), limit.NEUTRAL_MISS, limit.CYCLE_MISS)
    share = select(point.stability < 0, lap.dimension.value, around_stable)
    return smaller(limit.SHARE_OF_SPIRAL_DRIFT * lap.period / point.slow_time, share) * lap.amplitude


def closes(point: Point, lap: Lap) -> Truth:
    """Whether a lap misses its beginning by less than any spiral at this point could."""
    allowed = allowed_miss(point, lap)
    return (
        (lap.miss <= allowed)
        & (lap.tolerance <= limit.TOLERANCE_PER_MISS * allowed)
        & (allowed > limit.COINCIDENT)
        & (lap.nearest_between > limit.NEAR_MISS * allowed)
        & (~_is_neutral(point) | (lap.amplitude > limit.NEUTRAL_AMPLITUDE))
    )


def repeats(point: Point, lap: Lap, last_period: Value) -> Truth:
    """Whether a closed lap adds to the run of those before it."""
    return _is_plain(point, lap.dimension) | (abs(lap.period - last_period) <= limit.NOTICEABLE * lap.period)


def by_laps(point: Point, dimension: Dimension, run: Value, laps: Value) -> Value:
    """From the `run` of closed laps, and all the `laps` made on this section."""
    least = select(_is_plain(point, dimension), 1.0, limit.LAPS_TO_CLOSE)
    needed = smaller(least + laps * (1 / limit.LAPS_PER_EXTRA_CLOSURE), limit.MOST_CLOSURES)
    return _where({Ending.CLOSED_ORBIT: run + 1.0 > needed})


def may_be_driven(points: Point, steps: Value) -> Truth:
    """Whether a trajectory has spent the default budget where the target may be stable. These are NumPy values."""
    return ~(points.t_max > 0) & (points.stop_early > 0) & (steps > points.usual_steps) & (points.stability >= 0)


def _is_plain(point: Point, dimension: Dimension) -> Truth:
    """In the plane, around an unstable target, one closed lap is enough."""
    return point.stability < 0 if dimension is Dimension.PLANE else any_of([])


# Tracks


@dataclass(frozen=True)
class Passage:
    """A crossing of the section, against the two knots of a track that are nearest. These are NumPy values."""

    planar: bool
    between: Truth
    gap: Value
    """From the line between them."""
    amplitude: Value
    phase_error: Value
    """As a share of the period, if the track leads to a cycle."""


def is_on_track(passage: Passage) -> Truth:
    """Such a trajectory has the fate of the guide. One that is beyond the last knot must be as near as a closed lap."""
    size = np.minimum(passage.amplitude, 1.0)
    bracketed = passage.between & (passage.planar | (passage.gap <= limit.TRACK_WIDTH * size))
    return (bracketed | (passage.gap <= limit.PLANAR_MISS * size)) & (passage.phase_error <= limit.TRACK_PHASE)


@dataclass(frozen=True)
class PeakAhead:
    """The largest dV/dt of a guide, from each of two knots on."""

    outer: Value
    inner: Value
    share: Value
    """Of the way from the first to the second, at which a trajectory has crossed."""
    violated: Truth
    """Whether the second is beyond rounding."""
    lasting: Truth
    """Whether dV/dt is positive on the guide's last lap too. If not, a higher patch may lie between its laps."""


def is_peak_known(peak: Value, violated: Truth, ahead: PeakAhead, rises_somewhere: Truth) -> Truth:
    """Whether following a track would add nothing to the trajectory's own `peak` and that of the inner knot."""
    doubt = (ahead.outer - ahead.inner) * (1 - ahead.share)
    inherited = ahead.violated & ahead.lasting & (doubt <= limit.PEAK_ERROR * ahead.inner)
    passed = violated & (peak >= np.where(ahead.lasting, 1.0, limit.HIDDEN_PEAK) * ahead.outer)
    return inherited | passed | ((ahead.outer <= 0) & ~rises_somewhere)


# The budget


def horizon(point: Point, slow_time: Value) -> Value:
    """`slow_time` is the point's, or if that has none the trajectory's own."""
    endless = select((point.slow_time > 0) & ~_is_neutral(point), limit.ENDLESS_HORIZON, limit.BLIND_HORIZON)
    return select(point.t_max > 0, point.t_max, select(point.stop_early > 0, endless, limit.FIXED_HORIZON) * slow_time)


@dataclass(frozen=True)
class Effort:
    t: Value
    steps: Value
    horizon: Value
    slow_time: Value


def is_used_up(point: Point, effort: Effort) -> Truth:
    """Whether a hard limit is reached."""
    return (effort.t >= effort.horizon) | (effort.steps >= point.max_steps)


def is_given_up(point: Point, effort: Effort, lap_tolerance: Value) -> Truth:
    """Whether a trajectory has had the steps of the default budget, and either the time or no hope of that."""
    closing_in = lap_tolerance < limit.CLOSING_IN * point.rtol
    steps = select(closing_in, limit.CLOSING_IN_STEPS, 1.0) * point.usual_steps
    time = select(point.stability < 0, limit.AMPLE_TIME_IF_UNSTABLE, limit.AMPLE_TIME) * effort.slow_time
    spiral = point.slow_time > limit.WEAK_SPIRAL * point.long_time
    unaffordable = spiral & (limit.SPIRAL_TIME * point.slow_time * effort.steps > effort.t * point.max_steps)
    return (effort.steps > steps) & ((effort.t > time) | unaffordable)


def field_is_given_up(point: Point, effort: Effort, evaluations: Value, cells: int) -> Truth:
    work = max(effort.steps / limit.STEPS_PER_FIELD_STEP, evaluations / limit.EVALUATIONS_PER_FIELD_STEP)
    return work >= point.usual_steps * max(1, limit.SMALL_GRID / cells)


def is_too_deep(logarithms: Sequence[Value]) -> Truth:
    return any_of(abs(logarithm) > limit.DEEPEST_LOGARITHM for logarithm in logarithms)


@dataclass(frozen=True)
class Trend:
    """Of one state, when the budget is spent."""

    offset: Value
    """From the target, in units of the scale."""
    rate: Value
    """Of that offset."""
    size: Value
    """|x| / its range."""
    power: Value
    """d log |x| / d log t."""


def _approaches(state: Trend, t: Value) -> Truth:
    """A fast state that follows a slow one has a rate that is all noise, and far too large for a power of t."""
    follows = abs(state.rate) * t > limit.GREATEST_POWER * abs(state.offset)
    nears = (state.offset * state.rate <= 0) | (abs(state.offset) < limit.COINCIDENT)
    return (abs(state.offset) < limit.APPROACHED) & (nears | follows)


def by_spent_budget(point: Point, effort: Effort, states: Sequence[Trend] = ()) -> Value:
    """An approach or an escape like a power of t can be told, and so can exponential growth with all else still."""
    if not states:
        return float(Ending.BUDGET_SPENT)
    by_default = ~(point.t_max > 0) & (point.stop_early > 0)
    soaring = [(state.size > limit.FAR) & (state.power > 0.5 * math.log(limit.FAR)) for state in states]
    alone = all_of(
        soars | (state.size * limit.FAR < 1) | (abs(state.power) < limit.SETTLED)
        for soars, state in zip(soaring, states, strict=True)
    )
    outgrew = by_default & (effort.t > limit.AMPLE_TIME_IF_UNSTABLE * effort.slow_time) & any_of(soaring) & alone
    endless = by_default & (effort.t > limit.SLOW_TIMES_TO_SHOW * effort.slow_time)
    approaches = _is_neutral(point) & all_of(_approaches(state, effort.t) for state in states)
    escapes = any_of(
        (state.size > limit.ESCAPED) & (state.power > limit.LEAST_POWER) & (state.power < limit.GREATEST_POWER)
        for state in states
    )
    return _where(
        {
            Ending.SLOW_APPROACH: endless & approaches,
            Ending.SLOW_ESCAPE: (endless & escapes) | outgrew,
            Ending.BUDGET_SPENT: all_of([]),
        }
    )
