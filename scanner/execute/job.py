"""A run from start to end: check the scan, create or resume its store, and do the blocks that are missing."""

import logging
import os
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from scanner.errors import InputError, RunError
from scanner.evaluate import Evaluator
from scanner.execute.block import Block
from scanner.execute.local import interruptible
from scanner.execute.machines import Machines
from scanner.execute.progress import showing_progress
from scanner.execute.tasks import patiently
from scanner.scan import Scan
from scanner.statespace.text import pole_notes
from scanner.store import Location, Shard, Store, load_dataset, open_dataset
from scanner.store.arrays import METADATA
from scanner.store.plan import trajectory_bytes
from scanner.wording.complaints import printable
from scanner.wording.quantities import amount

if TYPE_CHECKING:
    import xarray
    from distributed import Client

SURVEYED_POINTS = 256


def run(
    scan: Scan | Location,
    store: Location | None = None,
    *,
    workers: int | None = None,
    client: "Client | None" = None,
    shard: str | tuple[int, int] | None = None,
    progress: bool = True,
) -> "xarray.Dataset":
    """Run a scan, or the part of it that `store` lacks, and return the results.

    Args:
        scan: a `Scan`, a scan file, the name of a built-in model, or a store whose scan is to be repeated.
        store: a folder or an `s3://` address. Without one, the results are returned in memory.
        workers: threads on this machine; by default one for each core that the process may use.
        client: a Dask client whose workers do the work instead. They must be able to reach `store`.
        shard: do only this share of the blocks, given as `"2/8"` or `(2, 8)` and counted from 0.
        progress: whether to show progress on stderr.
    """
    scan = load_scan(scan)
    machines = Machines(workers, client)
    if isinstance(shard, tuple | list):
        shard = "/".join(map(str, shard))
    share = None if shard is None else Shard.parse(str(shard))
    with ExitStack() as stack:
        if store is None:
            _check_memory(scan, share)
        location = (
            stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)) if store is None else store
        )
        job = Job.prepare(scan, location, share, progress=progress)
        job.run(machines, progress=progress)
        return load_dataset(job.store) if store is None else open_dataset(location)


def load_scan(source: Scan | Location) -> Scan:
    """A scan from a file, from a built-in's name, or from the store that holds it."""
    if isinstance(source, Scan):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The scan is a {type(source).__name__}. Give scanner.Scan(model, parameters, initial), a scan file, "
            "the name of a built-in, or a store."
        )
    try:
        is_store = "://" in str(source) or (Path(source) / METADATA).is_file()
    except OSError:
        is_store = False
    return Store.open(source).scan if is_store else Scan.load(source)


def _check_memory(scan: Scan, shard: Shard | None) -> None:
    if shard is not None:
        raise InputError(f"Shard {shard} needs a store to share with the other shards. Give one: store='result.zarr'.")
    needed, free = trajectory_bytes(scan) * scan.size, psutil.virtual_memory().available
    if 2 * needed > free:  # joining the chunks makes a copy
        raise InputError(
            f"The results take {amount(needed)}, too much for the {amount(free)} of free memory. "
            "Give a store: store='result.zarr'."
        )


def checked_evaluator(scan: Scan, *, progress: bool = False) -> Evaluator:
    """An evaluator that has surveyed a spread of points, so that a wrong equilibrium formula is refused early."""
    with showing_progress(0, scan.size, progress):
        evaluator = Evaluator(scan)
        interruptible(partial(evaluator.survey, scan.points.spread(SURVEYED_POINTS)))
    if advice := scan.state_space.advice:
        logging.getLogger("scanner").warning("Note: %s", printable(advice, 2000))
    for note in pole_notes(scan.state_space):
        logging.getLogger("scanner").warning("%s", note)
    return evaluator


@dataclass(frozen=True)
class Effort:
    """What one run did."""

    trajectories: int
    seconds: float
    """Without `compile_seconds`."""
    compile_seconds: float


@dataclass(frozen=True)
class Job:
    """A store that is ready for blocks, and the share of them that is ours."""

    store: Store
    shard: Shard | None
    evaluator: Evaluator | None
    """Kept from the check of a new store."""

    @classmethod
    def prepare(cls, scan: Scan, location: Location, shard: Shard | None = None, *, progress: bool = False) -> "Job":
        """Create the store or take it up again. Bad input is refused before anything is written."""
        store, evaluator = Store.find(location), None
        if store is None:
            Store.check_room(location, scan)
            evaluator = checked_evaluator(scan, progress=progress)
            store = Store.create(location, scan, evaluator.tally_width)
        if store.scan is not scan:
            store, evaluator = store.taken_up_with(scan), None
        store.write_skeleton()
        if shard is not None:
            store.note_shards(shard.count)
        return cls(store, shard, evaluator)

    def share(self) -> list[int]:
        return [block for block in range(len(self.store.header.blocks)) if not self.shard or self.shard.owns(block)]

    def missing(self) -> list[int]:
        done = self.store.done()
        return [block for block in self.share() if block not in done]

    def _unconcluded(self) -> list[int]:
        return self.store.unconcluded(self.store.recorded())

    def run(self, machines: Machines | None = None, *, progress: bool = True) -> Effort:
        store, missing, machines = self.store, self.missing(), machines or Machines()
        share, left = (sum(store.header.blocks[block].size for block in blocks) for blocks in (self.share(), missing))
        if not missing:
            return Effort(0, 0.0, 0.0)
        evaluator = self.evaluator or (checked_evaluator(store.scan, progress=progress) if machines.local else None)
        with machines.executor(store, evaluator) as executor, showing_progress(share - left, share, progress) as meter:
            executor.run(Block.of(store, missing), meter.advance)
            effort = Effort(left, meter.seconds, meter.compile_seconds)
            if again := patiently(self._unconcluded):
                executor.run(Block.of(store, again), lambda _: None)
        if again and patiently(self._unconcluded):
            raise RunError(
                f"Some points of {store.name} have no verdict yet, since this machine does not see all that was "
                "written. Run the same command again in a minute; finished blocks are kept."
            )
        if len(patiently(store.done)) == len(store.header.blocks):
            store.folder.sweep()
        return effort
