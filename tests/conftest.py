"""What every test shares: one kernel cache, and two ways to run the command line."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from typing import NamedTuple

import pytest

from scanner.cli import invoke


def pytest_configure(config):
    """Compile each model once a session. Parallel workers and child processes inherit the folder."""
    if not os.environ.get("SCANNER_CACHE_DIR"):
        folder = os.environ["SCANNER_CACHE_DIR"] = tempfile.mkdtemp(prefix="scanner-kernels-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


class Finished(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """`cli("status", store)` runs a command in this process."""

    def run(*arguments):
        capsys.readouterr()
        code = invoke([str(argument) for argument in arguments])
        return Finished(code, *capsys.readouterr())

    return run


@pytest.fixture
def spawn():
    """`spawn("run", ...)` starts a command as a real process, which does not outlive the test."""
    started = []

    def start(*arguments, module="scanner", **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        started.append(subprocess.Popen([sys.executable, "-m", module, *map(str, arguments)], **options))
        return started[-1]

    yield start
    for process in started:
        with process, suppress(ProcessLookupError):
            process.kill()
