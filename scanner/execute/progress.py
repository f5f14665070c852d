"""Progress on stderr: a bar on a terminal, and plain lines in a log or a notebook."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from numba.core import event

from scanner.wording.quantities import duration, speed
from scanner_kernels.lanes.cache import COMPILING

FIRST_LINE_SECONDS = 2.0
LINE_SECONDS = 60.0
"""Plain lines come at doubling intervals up to this one."""


class _Compilations(event.TimingListener):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.under_way: list[str] = []

    def on_start(self, started: event.Event) -> None:
        super().on_start(started)
        self.under_way.append(started.data or "loop")

    def on_end(self, ended: event.Event) -> None:
        self.under_way.remove(ended.data or "loop")
        super().on_end(ended)


class Meter:
    """Counts trajectories from any thread. The rate leaves out earlier runs, and the time spent compiling kernels."""

    def __init__(self, done: int, total: int) -> None:
        self.done, self.total = done, total
        self._done_before, self._began = done, time.monotonic()
        self._lock = threading.Lock()
        self.compiler = _Compilations()

    @property
    def compile_seconds(self) -> float:
        return float(self.compiler.duration) if self.compiler.done else 0.0

    @property
    def seconds(self) -> float:
        return max(time.monotonic() - self._began - self.compile_seconds, 1e-9)

    def advance(self, trajectories: int) -> None:
        with self._lock:
            self.done += trajectories

    def skip(self, trajectories: int) -> None:
        """Count those that an earlier run turns out to have done."""
        with self._lock:
            self.done += trajectories
            self._done_before += trajectories

    def __str__(self) -> str:
        text = f"{100 * self.done // self.total}% of {self.total:,}"
        if kernels := self.compiler.under_way[:1]:
            return f"{text} trajectories; compiling the {kernels[0].lower()} kernel, once for this model"
        if self.done == self._done_before:
            return f"{text} trajectories"
        rate = (self.done - self._done_before) / self.seconds
        left = f", {duration((self.total - self.done) / rate)} left" if self.done < self.total else ""
        return f"{text}, {speed(rate)}{left}"


@contextmanager
def showing_progress(done: int, total: int, visible: bool) -> Iterator[Meter]:
    meter, display = Meter(done, total), _bar if sys.stderr.isatty() else _lines
    with (
        event.install_listener(COMPILING, meter.compiler),
        display(meter) if visible and done < total else nullcontext(),
    ):
        yield meter


@contextmanager
def showing_activity(activity: str) -> Iterator[None]:
    """For work that cannot be counted. Nothing is shown if it ends soon."""
    with _repeated(lambda: f"{activity} ..."):
        yield


@contextmanager
def _bar(meter: Meter) -> Iterator[None]:
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    def render() -> Table:
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(meter.total, meter.done, width=16), str(meter))
        return row

    with Live(get_renderable=render, console=Console(stderr=True), transient=True, redirect_stdout=False):
        yield


@contextmanager
def _lines(meter: Meter) -> Iterator[None]:
    with _repeated(meter.__str__):
        yield
    if meter.done:
        print(meter, file=sys.stderr, flush=True)


@contextmanager
def _repeated(line: Callable[[], str]) -> Iterator[None]:
    finished, stream = threading.Event(), sys.stderr

    def report() -> None:
        interval = FIRST_LINE_SECONDS
        while not finished.wait(interval):
            print(line(), file=stream, flush=True)
            interval = min(2 * interval, LINE_SECONDS)

    threading.Thread(target=report, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
