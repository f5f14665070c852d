"""Every number that decides a fate or a verdict, with its reason. `fate.py` has the rules that use them.

All are relative, so the units of the states, of time and of V change nothing. The manual is tested against them.
"""

# Equilibria

REGULAR_ROOT = 1e-8
"""A root that float64 encloses only more widely than this share is found again with more digits."""

TINY = 1e-100
"""A state that is below this at an equilibrium is measured as if it were absent, since products of it underflow."""

SAME_ROOT = 1e-8
UNCERTAINTIES_APART = 100.0
SMALLEST_GAP = 1e-14
"""Two roots are one unless they differ by this share of themselves, so many error bounds, and this of the scale."""

SINGULAR_BLUR = 1e-3
"""How well a multiple root is known, as a share of itself. Rounding moves a fivefold root by about this much."""

ROUNDED_FORMULA = 0.03
"""A formula that polishing moves by less than this share was only rounded, as papers round to two or three digits."""

# More digits

LOST_DIGITS = 1e-11
"""A rate has lost its digits if its rounding is more than moving the states by this share would do to it."""

BITS = 1536
"""Of Arb's numbers: a difference as small as the least float64 still has 150 digits."""

PERSISTS = 1e-30
"""A degenerate root counts if Newton's method comes this near, and a limit if two approaches agree this well."""

APPROACHES = (1e-90, 1e-180)
"""The distances from a 0/0 at which its limit is taken."""

PARAMETER_ROUNDING = 4e-15
"""A sign must survive a change of the parameters by up to this share, as much as a short formula for one can err."""

# Thresholds in the rates

LAYER = 1e-4
"""The width of the layer in which a state slides along a threshold, as a share of the states that make the threshold.
It is a hundred of the usual steps' errors, so that steps land in it and do not chatter across."""

LAYER_FLOOR = 1e-3
"""A real state counts there as at least this share of its scale, as it does for the error of a step."""

# The domain

SAME_TOTAL = 1e-9
"""Totals that differ by less than this share of their terms are equal. Decimal starts need no more than ten digits."""

ON_WALL = 1e-14
"""A start that misses an inequality by less than this share of its terms is on the wall, as 0.7 + 0.3 is on 1."""

# Eigenvalues

EQUALLY_STABLE = 1e-6
"""Two equilibria whose largest real parts differ by less than this share are copies, as under a symmetry."""

# Convergence

ABSOLUTE_BELOW = 1e-3
"""A real state's error becomes absolute below this share of its start or its scale."""

CAPTURE_RADIUS = 1e-2
"""The largest region of capture, in units of the scale. It bounds how far `final` is from the equilibrium."""

CAPTURE_BLUR = 1e-4
"""A region counts only if the capture form is below this wherever the equilibrium may really be."""

ARRIVED = 1e-3
"""The distance from the target at which the time of convergence is taken."""

DEEP_CAPTURE = 1e-8
"""A trajectory is stopped at this value of the capture form, whatever the region may still hide."""

SLOW_TIMES_TO_SHOW = 1e10
"""After so many slow times, an approach or an escape that goes like a power of t has shown itself."""

APPROACHED = 1e-4
"""The distance from a neutral target within which such an approach counts. x' = -x³ gets there by t = 1e8."""

COINCIDENT = 1e-12
"""A distance, or the miss of a lap, that is too near rounding to have a direction."""

# Weak foci and neutral targets

VERY_WEAK_SPIRAL = 3000.0
"""A focus that turns by more radians in a slow time is judged by its return map. Up to there a path can be afforded."""

AMPLITUDES = (1e-5, 0.4)
FEW_LAPS, MANY_LAPS = 24, 1024
"""Between which the return map is measured: first to see if it contracts, and then 1% apart to widen the region."""

WEAKENING = 0.5
"""Laps must contract by this share of the most that smaller ones did. Less is the sign of a cycle further out."""

NEIGHBOURHOOD, LEAVING = 1e-4, 30.0
"""A neutral target repels if a start at this distance ends elsewhere, so many times as far away."""

# Extra starts

BESIDE = 1e-4
"""The share of the way from another equilibrium to the target, at which a start follows its unstable directions."""

NEAR_FACE, FAR_START = 1e-8, 1e3
"""A start near a face has one state at this share of the target's, and a far one states so many times their range."""

NEARER_FACE = 30.0
"""If the user's starts are nearer the face than that, it lies below them by this factor."""

ABSURD_PACES = (1e-12, 1e6)
"""The scanner's own start is absurd if its rates are undefined, or slower or faster than the target's by this."""

# Rest

AT_REST = 4e-13
"""A state is at rest if moving it by this share could make every rate zero. It is a few of the finest steps' errors."""

VANISHED = 1e-30
"""A falling state below this share of its scale does not keep the others from being at rest."""

RESTING_DISTANCE = 1e-6
"""Rest within this distance is rest at the target. A double root is known to the square root of `AT_REST`."""

STILL = 1e-3
"""A burst that moves every state by less may be near an equilibrium, and a state that falls by more is fading."""

NOTICEABLE = 1e-3
"""Two periods, rates or sizes that differ by less than this share are alike, given the error of a path."""

# Closed orbits

CYCLE_MISS = 1e-7
"""The greatest miss of a closed orbit, as a share of its amplitude. Chaos seldom returns so near."""

PLANAR_MISS = 1e-4
"""... in the plane around an unstable target, where there is no chaos to imitate a cycle and no verdict at stake."""

FIELD_MISS = 1e-5
"""... for a field around an unstable target, where no verdict is at stake and steps are of second order."""

NEUTRAL_MISS = 1e-9
NEUTRAL_AMPLITUDE = 1e-2
"""... and the least amplitude, around a neutral target. Its damping may be nonlinear, and vanish with the amplitude."""

WIDE_ORBIT = 0.5
"""An orbit from this far out counts there even if others stay undecided. A smaller one may then be a slow spiral."""

SHARE_OF_SPIRAL_DRIFT = 1e-2
"""The miss must also be below this share of period / slow time, by which a spiral at the target drifts each lap."""

TOLERANCE_PER_MISS = 0.1
"""A lap counts only if its steps were this much finer than the miss that is allowed."""

NEAR_MISS = 100.0
"""An earlier return within so many allowed misses means that a lap is a multiple of the period."""

LAPS_TO_CLOSE = 2.0
LAPS_PER_EXTRA_CLOSURE = 8.0
MOST_CLOSURES = 20.0
"""Closed laps in a row that make a cycle. The longer a trajectory has wandered, the likelier is a chance near miss."""

RARE = 1e-10
"""A state that falls from lap to lap below this share of its scale is dying out beside the orbit, and no part of it."""

# Tracks

TRACK_WIDTH = 1e-5
"""Beyond the plane, how far from the line of knots a crossing may be, as a share of its amplitude or of the states.
It is a few steps' errors, so the guide has itself been put off its path by as much, and has come back."""

TUBE_WIDTH = 2e-4
"""Out to this share, every direction but the slow two must contract all along the guide's path."""

TRACK_PHASE = 0.02
"""The share of a period by which the phase on a cycle may differ from that at the nearer knot."""

PEAK_ERROR = 1e-2
"""The share by which the largest dV/dt ahead may be in doubt. The steps of a path miss a peak by about as much."""

HIDDEN_PEAK = 30.0
"""A patch of dV/dt > 0 that a guide has only grazed is taken to be at most so many times as high."""

# Infinity and zero

FAR = 1e20
SUDDEN = 1e12
"""A state this far from its scale, with a rate per head this many times the model's and rising, meets its limit in
finite time. Size alone shows nothing: a population may reach exp(5000) or exp(-5000) and come back."""

EXPLOSIVE = 1e40
"""The same rate for a state that is not yet far, as under x' = exp(x)."""

SLOWING = 0.98
"""Growth is steady if it gains a factor of `FAR` at this share or more of the pace at which it gained the last."""

SETTLED = 1e-6
"""Steady growth is an escape only if every other state has vanished, or moves by less than this share in a burst."""

ESCAPED = 1e3
LEAST_POWER, GREATEST_POWER = 0.1, 100.0
"""At the horizon, a state escapes if it is this many times its range and grows like a power of t between these."""

LARGEST_STATE = 1e150
LARGEST_CELL = 1e40
"""A real state, or a cell of a field, is not followed beyond so many times its range: its powers must stay floats."""

DEEPEST_LOGARITHM = 1e11
"""Beyond this a logarithm has too few digits left to come back with."""

# Failure

STALLED = 1e-14
STALLED_BURSTS = 400.0
"""A burst has stalled if it adds less than this share to t. So many in a row leave time for a blow-up to show."""

LEAST_STEP = 1e-290
"""Below this a step is about to underflow."""

# The budget

ENDLESS_HORIZON, FIXED_HORIZON = 1e15, 100.0
"""The default horizons in slow times, with and without `stop_early`. Implicit steps grow, so the first is cheap."""

BLIND_HORIZON = 1e60
"""The first of these where the time scale comes from the start alone or the target is neutral, and so may be far
too short."""

MAX_STEPS = 1_000_000
USUAL_STEPS = 20_000
"""By default no trajectory gets more than the first, and one that has had its time gets no more than the second."""

CAREFUL_BUDGET = 0.01
"""The share of `max_steps`, or of its default if that is more, for a trajectory whose rates need more digits."""

AMPLE_TIME, AMPLE_TIME_IF_UNSTABLE = 200.0, 30.0
"""That time, in slow times. It is less where the verdict is `unstable` anyway."""

CLOSING_IN, CLOSING_IN_STEPS = 1e-2, 10.0
"""A trajectory whose laps ask for this share of `rtol` is closing in on a cycle, and gets so many times the steps."""

WEAK_SPIRAL, SPIRAL_TIME = 100.0, 6.0
"""A spiral that turns by this many radians in a slow time has steps that never grow, and needs at least so many."""

STEPS_PER_FIELD_STEP, EVALUATIONS_PER_FIELD_STEP, SMALL_GRID = 5, 500, 512
"""A field may take so many steps, or evaluations, for each of `USUAL_STEPS`, and more with fewer cells than this."""

# Sets

STATE_ROUNDING = 1e-12
"""A violation on a path must survive this relative change of the state. One that comes from its logarithm is rounded
by hundreds of units in the last place, which can carry it over a line that the true path only approaches."""

PATH_ERROR = 30.0
FIELD_PATH_ERROR = 300.0
"""In units of `rtol`: a computed state, or a cell of a field, must be outside a set by this much to refute it."""

ORBIT_ERROR = 1e-3
"""The least such share for an attracting set, which a last lap may still be approaching."""

LIMIT_ERROR = 1e-8
"""... and for an equilibrium at which a trajectory ends, as `REGULAR_ROOT` allows."""

# Fields

FLAT = 1e-9
"""Ripples below this share of a state are taken to be gone, if every mode damps them."""

MOTIONLESS = 1e-13
"""A field that moves by less in a burst shows only rounding, so further steps would decide nothing."""

FAINTEST_PATTERN = 1e-5
"""The least height of a pattern, as a share of the scale."""

NEAR_PATTERN, PATTERN_CONTRACTION, PATTERN_SOLVED = 1e-3, 0.05, 1e-9
"""A pattern is settled if Newton's moves begin below the first, shrink by the second each time, and reach the third.
Slowness shows nothing, since fronts can creep for ages."""

SLOWEST_DECAY = 1e-13
"""A pattern's decay rate below this share of the spectral radius cannot be told from rounding."""
