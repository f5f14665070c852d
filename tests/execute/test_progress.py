import queue
import sys
import time
from types import SimpleNamespace

import numba

from scanner.execute import progress
from scanner.execute.progress import showing_progress


def test_compilation_is_kept_out_of_the_rate():
    began = time.monotonic()
    with showing_progress(0, 10, visible=False) as meter:
        assert meter.compile_seconds == 0
        numba.cfunc("float64(float64)")(lambda x: x + 1)
        assert meter.compile_seconds > 0
        assert meter.seconds + meter.compile_seconds <= time.monotonic() - began


def test_an_activity_is_named_while_it_lasts(monkeypatch):
    written = queue.Queue()
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.001)
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=written.put, flush=lambda: None))
    with progress.showing_activity("Reading the model"):
        assert written.get() == "Reading the model ..."
