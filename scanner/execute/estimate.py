"""How long a scan will take and how much it will store, from a trial on a sample of it."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from numpy.typing import NDArray

from scanner.evaluate import Evaluator
from scanner.execute.job import spread
from scanner.execute.local import interruptible
from scanner.scan import Scan
from scanner.store.arrays import Array
from scanner.store.plan import kept_variables

TRIAL_SECONDS = 0.2
"""The sample grows until it takes this long, or is the whole scan."""
GROWTH = 4
MOST_TRIED = 2**20


@dataclass(frozen=True)
class Estimate:
    core_seconds: float
    stored_bytes: float
    tried: int
    """Trajectories in the sample."""


def estimate(scan: Scan, evaluator: Evaluator) -> Estimate:
    """Compiles the scan's kernels, so a run that follows starts sooner."""
    interruptible(partial(_trial, scan, evaluator, 1, 1))  # the first call compiles, and is not timed
    points = starts = 1
    while True:
        # Points differ more than starts do, but the kernels need a few dozen starts to run at their speed.
        starts = min(scan.starts.size, starts * GROWTH if starts < 64 or points == scan.points.size else starts)
        points = min(scan.points.size, points * GROWTH)
        result, seconds = interruptible(partial(_trial, scan, evaluator, points, starts))
        if seconds >= TRIAL_SECONDS or points * starts >= min(scan.size, MOST_TRIED):
            return result


def _trial(scan: Scan, evaluator: Evaluator, point_count: int, start_count: int) -> tuple[Estimate, float]:
    points, starts = spread(scan.points, point_count), spread(scan.starts, start_count)
    began = time.thread_time()
    survey = evaluator.survey(points)
    surveyed = time.thread_time()
    values, tally = evaluator.integrate(survey, starts)
    integrated = time.thread_time()
    values = {**values, **evaluator.conclude(survey, tally)}
    seconds, integrating = time.thread_time() - began, integrated - surveyed
    scale = {"point": scan.points.size / len(points), "trajectory": scan.size / (len(points) * len(starts))}
    return Estimate(
        core_seconds=integrating * scale["trajectory"] + (seconds - integrating) * scale["point"],
        stored_bytes=sum(_compressed(values[item.name]) * scale[item.per] for item in kept_variables(scan)),
        tried=len(points) * len(starts),
    ), seconds


def _compressed(values: NDArray[Any]) -> int:
    return len(Array("", (), values.shape, values.shape, values.dtype.name, 0).encode(values)) if values.size else 0
