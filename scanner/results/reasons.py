"""What decided a verdict, in words."""

from collections.abc import Mapping
from types import MappingProxyType

from scanner_kernels.codes import Reason

REASONS = MappingProxyType(
    {
        Reason.PENDING: "pending",
        Reason.UNRECORDED: "not recorded",
        Reason.NO_TARGET: "the target does not exist",
        Reason.TARGET_UNRESOLVED: "the target was neither found nor ruled out",
        Reason.CONSERVED_TOTAL: "a conserved total is not fixed",
        Reason.EIGENVALUE: "an eigenvalue has a positive real part",
        Reason.SECOND_EQUILIBRIUM: "another equilibrium lies in the interior",
        Reason.START_ELSEWHERE: "a start went elsewhere",
        Reason.LEFT_DOMAIN: "the flow leaves the domain",
        Reason.ALL_CONVERGED: "every start converged",
        Reason.BUDGET_SPENT: "a start ran out of budget",
        Reason.START_FAILED: "a start could not be integrated",
        Reason.NO_COUNTED_START: "no start was counted",
        Reason.REPELS: "the nonlinear terms repel",
        Reason.BOUNDARY_ATTRACTS: "an equilibrium on the boundary attracts",
        Reason.EXTRA_START_ELSEWHERE: "an extra start went elsewhere",
        Reason.EXTRA_START_UNDECIDED: "an extra start had no clear fate",
        Reason.REST_UNVERIFIED: "a start stopped where no equilibrium could be verified",
    }
)


def by_frequency(counts: Mapping[Reason, int]) -> str:
    """Numbers of points with their reasons, the commonest first."""
    ordered = sorted(counts.items(), key=lambda item: -item[1])
    return "; ".join(f"at {count:,}, {REASONS[reason]}" for reason, count in ordered if count)
