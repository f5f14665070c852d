"""Running blocks on this machine with Dask's threaded scheduler: no ports, no processes, and one compilation.

A task is a piece of a block, so that every core has work until the end, and only a few blocks are in memory at once.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import dask.threaded
from dask.task_spec import List, Task, TaskRef
from threadpoolctl import threadpool_limits

from scanner.evaluate import Evaluator
from scanner.execute.worker import PIECE_COST, Piece, Worker
from scanner.store import Box, Store
from scanner.store.plan import trajectory_cost

WINDOW = 4096
"""Tasks handed to Dask at a time."""
PIECES_PER_CORE = 32
LEAST_PIECE_COST = 2**12

T = TypeVar("T")


def run_here(
    store: Store, evaluator: Evaluator, blocks: Sequence[int], cores: int, advance: Callable[[int], None]
) -> None:
    worker = Worker(store, evaluator, cores)
    total_cost = trajectory_cost(store.scan) * sum(store.header.blocks[block].size for block in blocks)
    piece_cost = min(PIECE_COST, max(LEAST_PIECE_COST, total_cost / (PIECES_PER_CORE * cores)))

    def evaluate(box: Box) -> Piece:
        piece = worker.evaluate(box)
        advance(box.size)
        return piece

    def windows() -> Iterator[dict[Any, Task]]:
        graph: dict[Any, Task] = {}
        for block in blocks:
            boxes = worker.pieces(block, piece_cost)
            pieces = [Task(("piece", block, index), partial(evaluate, box)) for index, box in enumerate(boxes)]
            commit = Task(("commit", block), worker.commit, block, List(*(TaskRef(task.key) for task in pieces)))
            graph |= {task.key: task for task in (*pieces, commit)}
            if len(graph) >= WINDOW or block == blocks[-1]:
                yield graph
                graph = {}

    # The spare threads keep the cores busy while others wait for the disk.
    pool = ThreadPoolExecutor(cores + 1 + cores // 4, "scanner")
    try:
        with threadpool_limits(1):
            for graph in windows():
                dask.threaded.get(graph, [key for key in graph if key[0] == "commit"], pool=pool, chunksize=1)
    finally:
        worker.stop()
        pool.shutdown(wait=False, cancel_futures=True)


def interruptible(function: Callable[[], T]) -> T:
    """Call a function in another thread: Python handles no signal while its main thread is in compiled code."""
    pool = ThreadPoolExecutor(1, "scanner")
    try:
        return pool.submit(function).result()
    finally:
        pool.shutdown(wait=False)
