"""The work on one block: evaluate it in pieces, then commit it to the store."""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.evaluate import Evaluator
from scanner.store import Box, Store, Tiling
from scanner.store.arrays import Array, Position
from scanner.store.blocks import flat_index
from scanner.store.plan import trajectory_cost

PIECE_COST = 2**16
"""Long enough to hide the cost of a call, short enough to share out evenly, report progress and stop promptly."""

Values = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Piece:
    """The results of part of a block."""

    box: Box
    began: float
    values: Values
    """The kept per-trajectory variables; also the per-point ones if the piece has all the starts of its points."""
    tally: NDArray[np.float64] | None
    """Of its one point, if the piece has only some of the starts."""


class Worker:
    """Serves any number of threads, of which at most `cores` compute at once; the others may wait for the disk."""

    def __init__(self, store: Store, evaluator: Evaluator, cores: int) -> None:
        self.store = store
        self._scan, self._schema, self._blocks = store.scan, store.schema, store.header.blocks
        self._evaluator = evaluator
        self._cores = threading.Semaphore(cores)
        self._stopped = False

    def pieces(self, block: int, cost: float = PIECE_COST) -> Tiling:
        """Results do not depend on how a block is cut."""
        return Tiling.cut(self._blocks[block], cost / trajectory_cost(self._scan))

    def evaluate(self, box: Box) -> Piece:
        with self._core():
            began, starts = time.time(), self._scan.starts
            whole = box.start_count == starts.size
            survey = self._evaluator.survey(self._scan.points.values(box.points))
            values, tally = self._evaluator.integrate(
                survey, self._all_starts if whole else starts.values(box.starts), flat_index(box.starts, starts.shape)
            )
            kept = {array.path: values[array.path] for array in self._schema.per_trajectory}
            if whole:
                return Piece(box, began, kept | self._evaluator.conclude(survey, tally), None)
            return Piece(box, began, kept, tally)

    def commit(self, block: int, pieces: Sequence[Piece]) -> None:
        """Write a block's chunks, and only then its record. Doing so twice, even at once, is harmless."""
        schema = self._schema
        self._write_coordinates(block)
        self._write(schema.per_trajectory, self._blocks.position(block), [piece.values for piece in pieces])
        if points := self._conclude(block, pieces):
            self._write(schema.per_point, schema.point_position(block), points)
        self.store.mark_done(block, min(piece.began for piece in pieces), time.time())

    def stop(self) -> None:
        """Make the threads that are still waiting for a core give up."""
        self._stopped = True

    @contextmanager
    def _core(self) -> Iterator[None]:
        with self._cores:
            if self._stopped:
                raise InterruptedError
            yield

    @cached_property
    def _all_starts(self) -> NDArray[np.float64]:
        return self._scan.starts.values()

    def _write(self, arrays: Sequence[Array], position: Position, parts: Sequence[Values]) -> None:
        with self._core():
            chunks = {array.key(position): array.encode(*(part[array.path] for part in parts)) for array in arrays}
        self.store.write(chunks)

    def _write_coordinates(self, block: int) -> None:
        for key, array, coordinate, part in self._schema.long_coordinates(block):
            with self.store.access():
                if not self.store.folder.exists(key):
                    self.store.write({key: array.encode(coordinate.values(part))})

    def _conclude(self, block: int, pieces: Sequence[Piece]) -> list[Values]:
        """The per-point variables of a block, in parts; nothing if other blocks of its point are still to come."""
        tallies: dict[int, NDArray[np.float64]] = {}
        for piece in pieces:
            if piece.tally is not None:
                point = flat_index(piece.box.points, self._scan.points.shape)
                tallies[point] = self._evaluator.merge(tallies[point], piece.tally) if point in tallies else piece.tally
        if not tallies:
            return [piece.values for piece in pieces]
        tally: NDArray[np.float64] | None = np.concatenate(list(tallies.values()))
        if tally is not None and self._blocks.tiles_per_point > 1:
            tally = self._pool(block, tally)
        if tally is None:
            return []
        with self._core():
            survey = self._evaluator.survey(self._scan.points.values(self._blocks[block].points))
            return [self._evaluator.conclude(survey, tally)]

    def _pool(self, block: int, tally: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """Publish a block's tally, and return that of its whole point if all the others are there.

        Every block writes before it looks, so the last to write sees them all. It concludes the point before it
        counts as done, so a kill in between only means that it runs again.
        """
        array = self._schema.tallies
        self.store.write({array.key((block,)): array.encode(tally)})
        found = []
        for sibling in reversed(self._blocks.sharing_points(block)):  # the last is the likeliest to be missing
            if (other := self.store.read(array, (sibling,))) is None:
                return None
            found.append(other.copy())
        return reduce(self._evaluator.merge, found)
