"""The cache of compiled kernels, with real processes."""

import subprocess
import sys
from os import environ

SCRIPT = '''
import sys
from scanner_kernels.lanes.cache import load
source = """
from numba import njit
@njit("f8(f8)", cache=True)
def times(x):
    return FACTOR * x
"""
times = load(source, {"FACTOR": float(sys.argv[1])}, sys.argv[1]).times
print(times(1.0), "loaded" if times.stats.cache_hits else "compiled")
'''


def start(folder, factor):
    environment = environ | {"SCANNER_CACHE_DIR": str(folder)}
    return subprocess.Popen([sys.executable, "-c", SCRIPT, factor], env=environment, stdout=subprocess.PIPE, text=True)


def answer(process):
    return process.communicate()[0].split()


def test_racing_processes_publish_one_whole_entry_for_each_identity(tmp_path):
    racers = [start(tmp_path, factor) for factor in "223"]
    assert [answer(process)[0] for process in racers] == ["2.0", "2.0", "3.0"]
    assert len(list(tmp_path.iterdir())) == 2
    assert answer(start(tmp_path, "2")) == ["2.0", "loaded"]

    for file in tmp_path.glob("*/__pycache__/*.nbc"):
        file.write_bytes(file.read_bytes()[:-200])
    assert answer(start(tmp_path, "3")) == ["3.0", "compiled"]
    assert answer(start(tmp_path, "3")) == ["3.0", "loaded"]


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert answer(start(tmp_path / "file" / "cache", "2")) == ["2.0", "compiled"]
