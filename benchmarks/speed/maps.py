"""The time to a finished, correct map."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.speed import solvers
from benchmarks.speed.clock import fastest, once
from benchmarks.speed.plane import MARGIN
from scanner_kernels.codes import Verdict

SAMPLE_POINTS = 96
SUSPECTS = 8
BUDGETS = (20_000, 50_000)
"""Steps after which a trajectory is undecided. The larger is tried where the smaller gives no correct map."""


@dataclass(frozen=True)
class Timing:
    solver: str
    every_fate: bool
    settings: dict
    seconds: float | None = None
    """None if the map is not correct."""
    undecided: int = 0


def measure(name, plane):
    """The solver's best timing for each reading that it offers. The scanner also gets one at its default settings."""
    if name == solvers.PRODUCT:
        best = _best(name, plane, True)
        return [best, _time(name, plane, True, {})[0], replace(best, every_fate=False)]
    return [_best(name, plane, reading) for reading in (True, False) if solvers.load(name).map_choices(reading)]


def _time(name, plane, every_fate, settings):
    """The timing, and the points that are mistaken."""
    draw = solvers.load(name).stability_map
    draw(plane.take(slice(None, None, len(plane.parameters) // SAMPLE_POINTS + 1)), every_fate, **settings)()  # compile
    (verdicts, outcomes), seconds = fastest(draw(plane, every_fate, **settings))
    mistakes, undecided = plane.mistakes(verdicts, outcomes, every_fate), int((verdicts == Verdict.UNDECIDED).sum())
    return Timing(name, every_fate, settings, None if len(mistakes) else seconds, undecided), mistakes


def _best(name, plane, every_fate):
    """Every combination of settings is timed on a sample. The fastest that gets the whole map right is the best.

    The stable points just beyond the margin, and those that earlier settings got wrong, are tried first.
    """
    solver = solvers.load(name)
    choices = solver.map_choices(every_fate) | {"max_steps": BUDGETS[:1]}
    candidates = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    sample = np.random.default_rng(0).permutation(np.flatnonzero(plane.distance > MARGIN))[:SAMPLE_POINTS]
    stable = np.flatnonzero((plane.exact == Verdict.GLOBAL) & (plane.distance > MARGIN))
    suspects = list(stable[np.argsort(plane.distance[stable])[:SUSPECTS]])

    def trial(rows, settings):
        """The time for these points, or infinity if any is mistaken."""
        part = plane.take(rows)
        results, seconds = once(solver.stability_map(part, every_fate, **settings))
        return np.inf if len(part.mistakes(*results, every_fate)) else seconds

    for settings in (candidates[0], candidates[-1]):
        trial(sample, settings)  # compile
    times = [trial(sample, settings) for settings in candidates]
    ranked = [candidates[i] for i in np.argsort(times) if times[i] < np.inf]
    for settings in (candidate | {"max_steps": budget} for candidate in ranked for budget in BUDGETS):
        if trial(suspects, settings) < np.inf:
            timing, mistakes = _time(name, plane, every_fate, settings)
            if timing.seconds:
                return timing
            suspects += list(mistakes[:SUSPECTS])
    return Timing(name, every_fate, {})
