"""Running blocks on a Dask cluster. A task is one block, which its worker writes to the store."""

import os
import threading
import uuid
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import cloudpickle
from distributed import Client, Future, KilledWorker, wait
from distributed.client import FutureCancelledError

from scanner.errors import RunError
from scanner.evaluate import Evaluator
from scanner.execute.worker import Worker
from scanner.store import Store

TASKS_PER_THREAD = 2
SPARE_TASKS = 16
"""Queued beyond what the workers can take, so that a late joiner has work at once."""
MOST_LOSSES = 5
"""Dask gives a task up after a few of its workers die. With pre-emption that is seldom the task's fault."""
POLL_SECONDS = 1.0

_SETUP = threading.Lock()


@dataclass(frozen=True)
class _Job:
    """What a worker needs to join a run. It reads the scan from the store, which a table of samples can make large."""

    token: str
    url: str
    scan_with_hooks: bytes | None


def run_on_cluster(store: Store, blocks: Sequence[int], client: Client, advance: Callable[[int], None]) -> None:
    # A store describes Python hooks, but cannot hold their code.
    job = _Job(
        uuid.uuid4().hex, store.folder.url, cloudpickle.dumps(store.scan) if store.scan.model.python_hooks else None
    )
    waiting, losses = deque(blocks), Counter[int]()
    running: dict[Future[None], int] = {}
    try:
        while waiting or running:
            window = TASKS_PER_THREAD * sum(client.nthreads().values()) + SPARE_TASKS
            while waiting and len(running) < window:
                block = waiting.popleft()
                key = f"block-{job.token}-{block}-{losses[block]}"
                running[client.submit(_run_block, job, block, key=key)] = block
            with suppress(TimeoutError):
                wait(list(running), timeout=POLL_SECONDS, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                block = running.pop(future)
                if not isinstance(future.exception(), KilledWorker):
                    if future.status == "error":
                        future.result()
                    advance(store.header.blocks[block].size)
                elif losses[block] < MOST_LOSSES:
                    losses[block] += 1
                    waiting.append(block)
                else:
                    raise RunError(
                        f"Workers keep dying on block {block}. Give them more memory or time, and run again."
                    )
                future.release()
    except (OSError, FutureCancelledError) as error:
        raise RunError(
            f"The Dask cluster was lost ({error}). Run again to resume; finished blocks are kept."
        ) from error
    finally:
        for future in running:
            future.release()


def _run_block(job: _Job, block: int) -> None:
    with _SETUP:
        worker = _worker(job)
    if not worker.store.is_done(block):  # Dask repeats a finished task when the worker that ran it is lost
        worker.commit(block, [worker.evaluate(box) for box in worker.pieces(block)])


@lru_cache(maxsize=4)
def _worker(job: _Job) -> Worker:
    store = Store.find(job.url)
    if store is None:
        raise RunError(
            f"A Dask worker cannot see {job.url}. Put the store on a file system that all workers share, or on S3."
        )
    scan = store.scan if job.scan_with_hooks is None else cloudpickle.loads(job.scan_with_hooks)
    return Worker(store, Evaluator(scan), cores=os.cpu_count() or 1)
