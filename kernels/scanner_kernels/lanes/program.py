"""Compiles a lane program, and runs it over a table of items in the Numba loop of `pump.py`."""

import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.lanes import machine
from scanner_kernels.lanes.cache import cached_code, load
from scanner_kernels.lanes.ir import Module
from scanner_kernels.lanes.records import Record, Slot
from scanner_kernels.lanes.trace import LANES, function

DONE = 0


class Item(Record):
    """A piece of work. It occupies a lane until the program changes its queue."""

    queue = Slot()


@cache
def _pump() -> Any:
    return load(Path(__file__).with_name("pump.py").read_text(encoding="utf-8")).pump


class Program:
    """A lane program, compiled when it is first run. `identity` must tell apart everything that `body` depends on."""

    def __init__(self, body: Callable[[], None], identity: str, name: str = "lane") -> None:
        self._body, self._identity, self._name = body, identity, name
        self._loaded: machine.Loaded | None = None
        self._lock = threading.Lock()

    def _text(self) -> str:
        module = Module()
        with function(module, machine.ENTRY, 1, LANES, exported=True):
            self._body()
        return str(module)

    def _load(self) -> machine.Loaded:
        with self._lock:
            if self._loaded is None:
                self._loaded = machine.Loaded(
                    cached_code(self._name, self._identity, lambda: machine.object_code(self._text()))
                )
        return self._loaded

    @property
    def address(self) -> int:
        """Of the machine code: a C function that takes the address of a `frame`."""
        return self._load().address

    def frame(self, rows: int) -> NDArray[np.float64]:
        """Zeroed memory for one thread, starting on a cache line. The program's scratch space lies just before it."""
        scratch = self._load().scratch
        memory = np.zeros(scratch + rows * LANES + 8)
        start = scratch + -memory.ctypes.data % 64 // 8
        return memory[start : start + rows * LANES].reshape(rows, LANES)

    def assembly(self) -> str:
        """The machine code as text, compiled afresh."""
        return machine.assembly(self._text())

    def run(
        self,
        items: Item,
        points: Record,
        owners: NDArray[np.intp],
        rows: NDArray[np.intp] | None = None,
        columns: tuple[int, int, int, int] | None = None,
        reports: list[NDArray[np.float64]] | None = None,
    ) -> NDArray[np.int8]:
        """Work on some rows of `items`, all in one queue, and return their new queues. See `pump` for the rest.

        With no `rows`, every item is put in queue 1 and worked on.
        """
        if rows is None:
            rows = np.arange(len(items))
            items.queue = 1
        queues = np.zeros(len(rows), np.int8)
        if len(rows):
            frame = self.frame(items.width + points.width)
            frame[items.width :] = points.table[owners[rows[0]], :, None]
            columns = columns or (items.width, items.width, items.width, points.width)
            made = _pump()(self.address, frame, items.table, rows, owners, queues, points.table, columns)
            if reports is not None:
                reports.append(made)
        return queues
