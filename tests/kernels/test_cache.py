"""The cache of compiled kernels, with real processes."""

import subprocess
import sys
from os import environ

import pytest

SCRIPT = """
import sys
import numpy as np
from numba.core import event
from scanner_kernels.lanes import Slot, groups
from scanner_kernels.lanes.program import DONE, Item, Program
from scanner_kernels.lanes.records import Record

class Number(Item):
    x = Slot()

traced = []

def body():
    traced.append(True)
    with groups("times", 8):
        number = Number({})
        number.x, number.queue = number.x * float(sys.argv[1]), float(DONE)

numbers = Number.zeros({}, 1)
numbers.x = 1
with event.install_recorder("numba:compile") as pump:
    Program(body, sys.argv[1]).run(numbers, Record.zeros({}, 1), np.zeros(1, np.intp))
print(numbers.x[0], "compiled" if pump.buffer or traced else "loaded")
"""


def start(folder, factor, **more):
    environment = environ | {"SCANNER_CACHE_DIR": str(folder)} | more
    return subprocess.Popen([sys.executable, "-c", SCRIPT, factor], env=environment, stdout=subprocess.PIPE, text=True)


def answer(process):
    return process.communicate()[0].split()


@pytest.mark.slow
def test_racing_processes_publish_one_whole_entry_for_each_identity(tmp_path):
    racers = [start(tmp_path, factor) for factor in "223"]
    assert [answer(process)[0] for process in racers] == ["2.0", "2.0", "3.0"]
    assert len(list(tmp_path.glob("*.o"))) == len(list(tmp_path.iterdir())) == 3  # with the pump
    assert answer(start(tmp_path, "2")) == ["2.0", "loaded"]

    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:-200])
    assert answer(start(tmp_path, "3")) == ["3.0", "compiled"]
    assert answer(start(tmp_path, "3")) == ["3.0", "loaded"]


def test_a_warm_cache_is_only_read_and_serves_colleagues_and_any_job(tmp_path):
    cache = tmp_path / "cache"
    assert answer(start(cache, "2", NUMBA_CACHE_DIR=str(tmp_path / "job1"))) == ["2.0", "compiled"]
    (tmp_path / "ordinary").touch()
    assert {file.stat().st_mode for file in cache.iterdir()} == {(tmp_path / "ordinary").stat().st_mode & ~0o022}
    before = cache.stat().st_mtime_ns
    cache.chmod(0o555)
    assert answer(start(cache, "2", NUMBA_CACHE_DIR=str(tmp_path / "job2"))) == ["2.0", "loaded"]
    assert cache.stat().st_mtime_ns == before
    cache.chmod(0o755)
    for file in cache.iterdir():
        file.chmod(0o666)  # anyone could have changed it
    assert answer(start(cache, "2")) == ["2.0", "compiled"]


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert answer(start(tmp_path / "file" / "cache", "2")) == ["2.0", "compiled"]
