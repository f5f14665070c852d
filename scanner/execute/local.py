"""Running tasks on this machine with Dask's threaded scheduler: no ports, no processes, and one compilation.

Threads take pieces of tasks, so that every core has work until the end, and only a few tasks are in memory at once.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

import dask.threaded
from dask import task_spec
from threadpoolctl import threadpool_limits

from scanner.evaluate import Evaluator
from scanner.execute.pieces import Piece
from scanner.execute.tasks import PIECE_COST, Task, patiently
from scanner.execute.worker import Worker
from scanner.store import Box, Store

WINDOW = 4096
"""Pieces handed to Dask at a time."""
PIECES_PER_CORE = 32
LEAST_PIECE_COST = 2**12

T = TypeVar("T")


@dataclass(frozen=True)
class Threads:
    """The executor of this machine."""

    worker: Worker
    cores: int
    pool: ThreadPoolExecutor

    @classmethod
    @contextmanager
    def start(cls, store: Store, cores: int, evaluator: Evaluator | None) -> Iterator[Self]:
        worker = Worker(store, cores, evaluator)
        # The spare threads keep the cores busy while others wait for the disk.
        pool = ThreadPoolExecutor(cores + 1 + cores // 4, "scanner")
        try:
            with threadpool_limits(1):
                yield cls(worker, cores, pool)
        finally:
            worker.stop()
            pool.shutdown(wait=False, cancel_futures=True)

    def run(self, tasks: Sequence[Task[Any]], advance: Callable[[int], None]) -> None:
        total_cost = sum(task.unit_cost * task.box.size for task in tasks)
        piece_cost = min(PIECE_COST, max(LEAST_PIECE_COST, total_cost / (PIECES_PER_CORE * self.cores)))
        graph: dict[Any, task_spec.Task] = {}
        for number, task in enumerate(tasks):
            packs = []
            for part, box in enumerate(task.parts()):
                pieces = [
                    task_spec.Task(("piece", number, part, index), partial(self._evaluate, task, piece, advance))
                    for index, piece in enumerate(task.pieces(box, piece_cost))
                ]
                packs.append(self._gathering(("pack", number, part), task.pack, pieces))
                graph |= {node.key: node for node in pieces}
            graph |= {node.key: node for node in (*packs, self._gathering(("commit", number), task.commit, packs))}
            if len(graph) >= WINDOW or task is tasks[-1]:
                dask.threaded.get(graph, [key for key in graph if key[0] == "commit"], pool=self.pool, chunksize=1)
                graph = {}

    def _gathering(self, key: Any, action: Callable[..., Any], sources: Sequence[task_spec.Task]) -> task_spec.Task:
        results = task_spec.List(*(task_spec.TaskRef(source.key) for source in sources))
        return task_spec.Task(key, partial(patiently, action, self.worker), results)

    def _evaluate(self, task: Task[Any], box: Box, advance: Callable[[int], None]) -> Piece:
        with self.worker.core():
            result = task.evaluate(self.worker, box)
        advance(box.size)
        return result


def interruptible(function: Callable[[], T]) -> T:
    """Call a function in another thread: Python handles no signal while its main thread is in compiled code."""
    pool = ThreadPoolExecutor(1, "scanner")
    try:
        with threadpool_limits(1):  # the parallel LU of OpenBLAS overflows a thread's stack of 512 kB
            return pool.submit(function).result()
    finally:
        pool.shutdown(wait=False)
