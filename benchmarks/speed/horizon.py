"""Work against precision at a fixed horizon."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.speed import solvers
from benchmarks.speed.clock import fastest, once, progress

MATCHED_ERROR = 1e-6
EQUAL_TOLERANCE = 1e-6
TOLERANCES = tuple(10.0**-digits for digits in range(2, 12))
QUANTILES = {"median": 0.5, "90th percentile": 0.9}
SEARCH_POINTS = 64


@dataclass(frozen=True)
class Run:
    tolerance: float
    rate: float
    """Trajectories a second."""
    errors: dict[str, float]
    """For each of `QUANTILES`."""


@dataclass(frozen=True)
class Curve:
    """One method of one solver on one workload."""

    method: str
    options: dict
    compile_seconds: float
    runs: list[Run]

    def matched_rate(self, quantile):
        """The best rate at `MATCHED_ERROR`: that of a run within it, or a log-log interpolation towards one beyond.

        None if no run is accurate enough. Nothing is extrapolated.
        """
        found = sorted((run.errors[quantile], run.rate) for run in self.runs)
        within, beyond = [x for x in found if x[0] <= MATCHED_ERROR], [x for x in found if x[0] > MATCHED_ERROR]
        rates = [rate for _, rate in within]
        if within and beyond:
            rates.append(math.exp(np.interp(math.log(MATCHED_ERROR), *np.log([within[-1], beyond[0]]).T)))
        return max(rates, default=None)

    def rate_at(self, tolerance):
        return next(run.rate for run in self.runs if math.isclose(run.tolerance, tolerance))


def best_curve(curves, quantile):
    return max(curves, key=lambda curve: curve.matched_rate(quantile) or 0)


def search(choices, cost):
    """The cheapest options, found by varying one at a time from the first choice of each."""
    best = {name: values[0] for name, values in choices.items()}
    trials = [{name: value} for name, values in choices.items() for value in values[1:]]
    least = cost(best) if trials else 0
    for change in trials:
        if (found := cost(best | change)) < least:
            best, least = best | change, found
    return best


def measure(name, workload, quick):
    """A curve for each of the solver's methods. Quick mode takes the first method and options without a search."""
    solver, small = solvers.load(name), workload.cut(SEARCH_POINTS)
    methods, options = solver.METHODS, {option: values[0] for option, values in solver.OPTIONS.items()}

    def cost(options):
        integrate = solver.fixed_horizon(small, methods[0], 1e-5, **options)
        integrate()
        return fastest(integrate)[1]

    if not quick:
        options = search(solver.OPTIONS, cost)
    curves = [_curve(solver, workload, method, options) for method in methods[: 1 if quick else None]]
    progress(
        f"{workload.title}, {name} {options or ''}: {best_curve(curves, 'median').matched_rate('median') or 0:,.0f}/s"
    )
    return curves


def _curve(solver, workload, method, options):
    """Tighten the tolerance until the curve has passed both the matched error and the equal tolerance."""
    runs, compile_seconds = [], 0.0
    for tolerance in TOLERANCES:
        integrate, building = once(partial(solver.fixed_horizon, workload, method, tolerance, **options))
        warming = 0.0 if runs else once(integrate)[1]
        finals, seconds = fastest(integrate)
        compile_seconds = max(compile_seconds, building + max(warming - seconds, 0))
        errors = workload.errors(finals)
        quantiles = {name: float(np.quantile(errors, share)) for name, share in QUANTILES.items()}
        runs.append(Run(tolerance, finals[..., 0].size / seconds, quantiles))
        if max(quantiles.values()) < MATCHED_ERROR / 10 and tolerance < 2 * EQUAL_TOLERANCE:
            break
    return Curve(method, options, compile_seconds, runs)
