"""Every result variable, declared once. The store, the labels and the reference page follow from this table."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

from scanner_kernels.codes import Failure, LyapunovVerdict, Method, Outcome, Reason, Stability, Verdict

FORMAT_VERSION = 3

FATES = tuple(outcome for outcome in Outcome if outcome not in (Outcome.PENDING, Outcome.SKIPPED))
"""The outcomes along the `fate` dimension."""

Feature = Literal["placed starts", "walls", "targets"]


@dataclass(frozen=True)
class Variable:
    """One result array. Its dimensions are the point's, then the start's if per trajectory, then `dims`."""

    name: str
    per: Literal["point", "trajectory"]
    dims: tuple[str, ...]
    dtype: str
    meaning: str
    categories: type[IntEnum] | None = None
    since: int = 1
    """The first store format that has it."""
    needs: Feature | None = None
    """It is stored only for a scan that has this."""

    @property
    def fill(self) -> float:
        """The value of a cell that is still pending."""
        if self.categories is not None:
            return 0
        return float("nan") if self.dtype.startswith("float") else -1


_DECLARED = (
    Variable("outcome", "trajectory", (), "int8", "what became of the trajectory", Outcome),
    Variable("failure", "trajectory", (), "int8", "why it could not be integrated", Failure),
    Variable("method", "trajectory", (), "int8", "the stepper that finished it", Method),
    Variable("t_end", "trajectory", (), "float64", "when it stopped"),
    Variable("steps", "trajectory", (), "int32", "steps attempted"),
    Variable("period", "trajectory", (), "float64", "period of the closed orbit, if it is oscillating"),
    Variable("final", "trajectory", ("state",), "float64", "the last state"),
    Variable("max_vdot", "trajectory", ("lyapunov",), "float64", "largest dV/dt on the trajectory, start included"),
    Variable("vdot_violation", "trajectory", ("lyapunov",), "int8", "1 where dV/dt was positive beyond rounding"),
    Variable("initial", "trajectory", ("state",), "float64", "the start", since=2, needs="placed starts"),
    Variable("verdict", "point", (), "int8", "stability of the target, on the evidence of the starts tried", Verdict),
    Variable("reason", "point", (), "int8", "what decided the verdict", Reason, since=2),
    Variable("equilibrium", "point", ("state",), "float64", "the target"),
    Variable("interior_equilibria", "point", (), "int16", "number of interior equilibria found"),
    Variable("spectral_abscissa", "point", (), "float64", "largest real part of the eigenvalues at the target"),
    Variable("eigenvalue_real", "point", ("eigenvalue",), "float64", "real parts of the eigenvalues, largest first"),
    Variable("eigenvalue_imag", "point", ("eigenvalue",), "float64", "imaginary parts of the eigenvalues"),
    Variable("attracting", "point", (), "int8", "1 where the target is shown to attract what is near it", since=2),
    Variable("outcome_count", "point", ("fate",), "int64", "counted starts with each outcome"),
    Variable("basin_fraction", "point", (), "float64", "converged starts / counted starts"),
    Variable("basin_low", "point", (), "float64", "lower end of the 95% interval of the basin fraction"),
    Variable("basin_high", "point", (), "float64", "upper end of the 95% interval of the basin fraction"),
    Variable("convergence_time", "point", (), "float64", "time by which every converged start is within 0.1%"),
    Variable(
        "offending_start",
        "point",
        ("state",),
        "float64",
        "a start that did not converge: a counted one, or else an extra one",
    ),
    Variable(
        "domain_exit", "point", ("state",), "float64", "where a trajectory left the domain", since=2, needs="walls"
    ),
    Variable("census_count", "point", (), "int16", "number of equilibria found, on the boundary too", since=2),
    Variable("census_state", "point", ("census", "state"), "float64", "each of them, the stable ones first", since=2),
    Variable("census_stability", "point", ("census",), "int8", "what its eigenvalues say", Stability, since=2),
    Variable(
        "census_share", "point", ("census",), "float32", "the share of the counted starts that end there", since=2
    ),
    Variable(
        "cycle_survivors", "point", ("state",), "int8", "1 where the state lives on a closed orbit found", since=2
    ),
    Variable("lyapunov_verdict", "point", ("lyapunov",), "int8", "what became of the candidate", LyapunovVerdict),
    Variable("witness", "point", ("lyapunov", "state"), "float64", "a state that proves increases or not_positive"),
    Variable("safe_level", "point", ("lyapunov",), "float64", "least V at which dV/dt > 0 was found; inf if nowhere"),
    Variable("violation_count", "point", ("lyapunov",), "int64", "counted starts whose trajectory had dV/dt > 0"),
    Variable("peak_vdot", "point", ("lyapunov",), "float64", "largest dV/dt on the counted trajectories"),
    Variable("derived", "point", ("quantity",), "float64", "quantities computed for the point by the model's hooks"),
    Variable("condition_holds", "point", ("condition",), "int8", "1 where the condition is true"),
    Variable("set_broken", "point", ("set",), "int8", "1 where a trajectory refutes the claim"),
)

OF_TARGET = (
    *("verdict", "reason", "equilibrium", "spectral_abscissa", "eigenvalue_real", "eigenvalue_imag", "attracting"),
    *("outcome_count", "basin_fraction", "basin_low", "basin_high", "convergence_time", "offending_start"),
)
"""The variables that describe the main target. Each has its like for the named ones, with `target_` before its name."""

VARIABLES = _DECLARED + tuple(
    replace(
        variable,
        name=f"target_{variable.name}",
        dims=("target", *variable.dims),
        meaning=f"as `{variable.name}`, for each named target",
        since=2,
        needs="targets",
    )
    for variable in _DECLARED
    if variable.name in OF_TARGET
)


class Proof(IntEnum):
    """How global stability is proved at a point."""

    PENDING = 0
    NONE = 1
    LYAPUNOV = 2
    DULAC = 3


PROOF_VARIABLES = (
    Variable("proof", "point", (), "int8", "the kind of theorem that proves global stability", Proof, since=2),
    Variable("target_proof", "point", ("target",), "int8", "as `proof`, for each named target", Proof, since=2),
    Variable("proof_holds", "point", ("proof_theorem",), "int8", "1 where the theorem's hypotheses are true", since=2),
)
"""What `prove` adds. One along a dimension of no length is left out."""


def census_slots(positive_states: int) -> int:
    """The length of the `census` dimension: some interior equilibria, and two for each face."""
    return min(14 + 2 ** (positive_states + 1), 48)
