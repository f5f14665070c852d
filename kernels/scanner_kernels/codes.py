"""The categories that kernels report. Their numbers are part of the store format; 0 always means pending."""

from enum import IntEnum


class Outcome(IntEnum):
    """What became of one trajectory."""

    PENDING = 0
    CONVERGED = 1
    OTHER_EQUILIBRIUM = 2
    OSCILLATING = 3
    DIVERGED = 4
    UNDECIDED = 5
    FAILED = 6
    SKIPPED = 7


class Failure(IntEnum):
    """Why a trajectory could not be integrated."""

    PENDING = 0
    NONE = 1
    UNDEFINED_AT_START = 2
    STEP_UNDERFLOW = 3
    OVERFLOW = 4


class Method(IntEnum):
    """The stepper that finished a trajectory."""

    PENDING = 0
    NONE = 1
    RK45 = 2
    ROSENBROCK = 3
    CHEBYSHEV = 4


class Verdict(IntEnum):
    """What the evidence says about the target at one point."""

    PENDING = 0
    INFEASIBLE = 1
    UNSTABLE = 2
    LOCAL = 3
    GLOBAL = 4
    UNDECIDED = 5


class LyapunovVerdict(IntEnum):
    """What the evidence says about one Lyapunov candidate at one point."""

    PENDING = 0
    SKIPPED = 1
    HOLDS = 2
    INCREASES = 3
    NOT_POSITIVE = 4


class Reason(IntEnum):
    """What decided a verdict."""

    PENDING = 0
    UNRECORDED = 1
    NO_TARGET = 2
    TARGET_UNRESOLVED = 3
    CONSERVED_TOTAL = 4
    EIGENVALUE = 5
    SECOND_EQUILIBRIUM = 6
    START_ELSEWHERE = 7
    LEFT_DOMAIN = 8
    ALL_CONVERGED = 9
    BUDGET_SPENT = 10
    START_FAILED = 11
    NO_COUNTED_START = 12
    REPELS = 13
    BOUNDARY_ATTRACTS = 14
    EXTRA_START_ELSEWHERE = 15
    EXTRA_START_UNDECIDED = 16
    REST_UNVERIFIED = 17


class Stability(IntEnum):
    """What the eigenvalues say of an equilibrium."""

    PENDING = 0
    NONE = 1
    STABLE = 2
    UNSTABLE = 3
    NEUTRAL = 4
    SINGULAR = 5
