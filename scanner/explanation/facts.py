"""What is known about one point."""

from dataclasses import dataclass

from scanner.explanation.census import StoredCensus
from scanner.explanation.equilibria import Equilibrium
from scanner.explanation.fields import Replay
from scanner.explanation.flow import Flow, Vector
from scanner.explanation.orbit import Orbit
from scanner.explanation.precise import Confirmation
from scanner.explanation.roots import same
from scanner.results.proofs import Theorem
from scanner.scan import Scan
from scanner_kernels.codes import Failure, LyapunovVerdict, Outcome, Reason, Verdict

CLAIMS = {"global": "global stability", "local": "local stability", "feasible": "feasibility"}
"""What a condition implies, in words."""


@dataclass(frozen=True)
class Sides:
    """One comparison within a condition, with the values of its two sides."""

    text: str
    left: float
    operator: str
    right: float
    true: bool


@dataclass(frozen=True)
class ConditionFacts:
    text: str
    implies: str
    holds: bool
    contradicted: bool
    sides: tuple[Sides, ...]


@dataclass(frozen=True, eq=False)
class TargetFacts:
    verdict: Verdict
    reason: Reason
    state: Vector | None
    abscissa: float
    scope: dict[str, float]
    """As in `Facts`, with this target's stars."""


@dataclass(frozen=True, eq=False)
class CandidateFacts:
    verdict: LyapunovVerdict
    violations: int
    """Counted starts on whose trajectories dV/dt was positive."""
    safe_level: float
    witness: Vector | None
    confirmation: Confirmation | None


@dataclass(frozen=True, eq=False)
class SecondOpinion:
    """One start, as the scan saw it and as SciPy does."""

    start: Vector
    chosen_as: str
    stored: Outcome | None
    """None if the store does not say."""
    failure: Failure | None
    orbit: Orbit
    agrees: bool | None
    """None if either has no answer."""


@dataclass(frozen=True, eq=False, repr=False)
class Facts:
    """All that the text and the figure of an explanation are made from."""

    scan: Scan
    scope: dict[str, float]
    """The point's parameters, stars and derived quantities."""
    asked: dict[str, float]
    """The values that were asked for, where the nearest scanned point has others."""
    verdict: Verdict
    reason: Reason
    domain_exit: Vector | None
    """Where a trajectory of the scan was first seen outside the domain."""
    outcomes: dict[Outcome, int]
    basin: tuple[float, float, float]
    """The basin fraction between the ends of its interval."""
    abscissa: float
    interior_equilibria: int
    target: Equilibrium | None
    others: list[Equilibrium]
    conditions: dict[str, ConditionFacts]
    lyapunov: dict[str, CandidateFacts]
    broken_sets: dict[str, bool]
    """For each set that is claimed at this point, whether a trajectory refuted it."""
    second_opinion: SecondOpinion
    flow: Flow
    replay: Replay | None
    """With diffusion, the field of the second opinion's start."""
    about: str | None
    """The named target that the verdict, the outcomes and the stars above are about; None for the main one."""
    targets: dict[str | None, TargetFacts]
    census: StoredCensus | None
    """None in results of format 1."""
    theorem: Theorem | None = None
    """The first that proves this target globally stable here, in results from `prove`."""

    @property
    def equilibria(self) -> list[Equilibrium]:
        """The others, and then the target."""
        return self.others if self.target is None else [*self.others, self.target]

    def lists(self, state: Vector) -> bool:
        """Whether the stored census has this equilibrium."""
        return self.census is not None and any(same(self.flow, entry, state) for entry in self.census.states)

    def target_of(self, candidate: str) -> TargetFacts:
        return self.targets[self.scan.model.lyapunov_targets[candidate]]

    @property
    def parameters(self) -> dict[str, float]:
        return {name: self.scope[name] for name in self.scan.model.parameters}
