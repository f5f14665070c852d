"""The stability map of goh-type2: its points and starts, its exact answer, and what the peers are told about it."""

from dataclasses import dataclass, replace

import numpy as np

import scanner
from benchmarks.speed.workloads import every
from scanner_kernels.codes import Outcome, Verdict

MARGIN = 0.01
"""A point may be undecided if K is within this share of a boundary."""
NEAR = 0.01
"""A peer's trajectory has converged when both states are within this share of a stable equilibrium."""


def rates(state, point, exp):
    """Of log(H / H*) and log(P / P*). In H and P themselves the prey underflows from some starts, and never returns."""
    (u, v), (prey, predator, crowding, d) = state, point
    x, y = exp(u), exp(v)
    unsated = 1.0 / (1.0 + prey * x)
    return 1.0 - crowding * x - predator * y * unsated, 0.5 - d - 0.5 * unsated


@dataclass(frozen=True)
class Plane:
    """The built-in's default scan, in which r = a = w = 1 and e = 0.5, or some of its points and starts."""

    scan: scanner.Scan
    parameters: np.ndarray
    starts: np.ndarray

    @classmethod
    def of_side(cls, side):
        scan = scanner.Scan("goh-type2")
        axes = scan.to_dict()["parameters"]
        scan = scan.replace(parameters={name: axes[name] | {"n": side} for name in ("K", "d")})
        return cls(scan, every(scan.points), every(scan.starts))

    def take(self, rows):
        return replace(self, parameters=self.parameters[rows])

    def column(self, name):
        return self.parameters[:, self.scan.points.names.index(name)]

    @property
    def prey(self):
        return self.column("d") / (0.5 - self.column("d"))

    @property
    def exact(self):
        """The equilibrium is globally stable if H* < K <= 2 H* + 1; beyond, a closed orbit attracts every start."""
        k = self.column("K")
        return np.select(
            [k <= self.prey, k <= 2 * self.prey + 1], [Verdict.INFEASIBLE, Verdict.GLOBAL], Verdict.UNSTABLE
        )

    @property
    def distance(self):
        """Of K from the nearer boundary, relative."""
        return np.minimum(*(abs(self.column("K") / edge - 1) for edge in (self.prey, 2 * self.prey + 1)))

    def mistakes(self, verdicts, outcomes, every_fate):
        """The points that are wrong, or undecided beyond the margin. Outcomes count only if `every_fate`."""
        exact, close = self.exact, self.distance <= MARGIN
        right = (verdicts == exact) | (close & (verdicts == Verdict.UNDECIDED))
        if every_fate:
            fate = np.where(exact == Verdict.GLOBAL, Outcome.CONVERGED, Outcome.OSCILLATING)[:, None]
            fated = (outcomes == fate) | (close[:, None] & (outcomes == Outcome.UNDECIDED))
            right &= fated.all(axis=1) | (exact == Verdict.INFEASIBLE)
        return np.flatnonzero(~right)

    def map_by(self, fates, every_fate):
        """A peer's verdicts and outcomes, from the equilibrium's formula, the Jacobian's trace, and `fates`.

        That takes a row for each trajectory: its point and its start as `rates` has them, and whether the point is
        stable. The determinant is positive at every feasible point, so the trace gives the eigenvalues' sign.
        """
        k, prey = self.column("K"), self.prey
        predator = (1 - prey / k) * (1 + prey)
        feasible, stable = predator > 0, predator / (1 + prey) ** 2 < 1 / k
        rows = feasible & (stable | every_fate)
        points, count = np.column_stack([prey, predator, prey / k, self.column("d")])[rows], len(self.starts)
        starts = (np.log(self.starts) - np.log(points[:, None, :2])).reshape(-1, 2)
        outcomes = np.full((len(k), count), Outcome.SKIPPED, np.int8)
        outcomes[rows] = fates(points.repeat(count, axis=0), starts, stable[rows].repeat(count)).reshape(-1, count)
        verdicts = np.select(
            [~feasible, ~stable, (outcomes == Outcome.OSCILLATING).any(1), (outcomes == Outcome.CONVERGED).all(1)],
            [Verdict.INFEASIBLE, Verdict.UNSTABLE, Verdict.LOCAL, Verdict.GLOBAL],
            Verdict.UNDECIDED,
        )
        return verdicts, outcomes
