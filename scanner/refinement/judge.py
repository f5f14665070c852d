"""The per-point results of any list of points, worked out on this machine's cores."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.evaluate import Evaluator
from scanner.execute.local import interruptible
from scanner.execute.progress import showing_progress
from scanner.scan import Scan
from scanner.store import Tiling
from scanner.store.blocks import flat_index, whole_box
from scanner.store.plan import trajectory_cost

PIECE_COST = 2**11
"""Far less than a scan's, since the points beside a boundary are the slow ones."""

Results = dict[str, NDArray[Any]]


class Judge:
    def __init__(self, scan: Scan, evaluator: Evaluator, pool: ThreadPoolExecutor, progress: bool) -> None:
        self._scan, self._evaluator, self._pool, self._progress = scan, evaluator, pool, progress
        room = max(1, int(PIECE_COST / trajectory_cost(scan)))
        self._points_at_once = max(1, room // scan.starts.size)
        self._starts = Tiling.cut(whole_box((), scan.starts.shape), room)
        self._compiled = False

    def __call__(self, parameters: NDArray[np.float64], *variables: str) -> Results:
        """These variables, for one or more points (points, parameters)."""
        if not self._compiled:
            interruptible(lambda: self._evaluator.survey(parameters[:1]))
            self._compiled = True
        batches = [parameters[i : i + self._points_at_once] for i in range(0, len(parameters), self._points_at_once)]
        with showing_progress(0, len(parameters) * self._scan.starts.size, self._progress) as advance:
            parts = list(self._pool.map(lambda batch: self._conclude(batch, variables, advance), batches))
        return {name: np.concatenate([part[name] for part in parts]) for name in variables}

    def _conclude(
        self, parameters: NDArray[np.float64], variables: tuple[str, ...], advance: Callable[[int], None]
    ) -> Results:
        evaluator, starts = self._evaluator, self._scan.starts
        survey = evaluator.survey(parameters)

        def tallies() -> Iterator[NDArray[np.float64]]:
            for box in self._starts:
                yield evaluator.integrate(survey, starts.values(box.starts), flat_index(box.starts, starts.shape))[1]
                advance(len(parameters) * box.size)

        results = evaluator.conclude(survey, reduce(evaluator.merge, tallies()))
        return {name: results[name] for name in variables}


@contextmanager
def judging(scan: Scan, evaluator: Evaluator, workers: int, progress: bool) -> Iterator[Judge]:
    pool = ThreadPoolExecutor(workers, "scanner")
    try:
        yield Judge(scan, evaluator, pool, progress)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
