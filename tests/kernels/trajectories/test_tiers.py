import platform
import re
import subprocess
import sys
from os import environ

import pytest

from scanner import Scan
from scanner.evaluate import Evaluator
from scanner_kernels.codes import LyapunovVerdict, Verdict
from scanner_kernels.lanes.trace import native_width
from scanner_kernels.trajectories import tiers
from scanner_kernels.trajectories.schedule import LINEAR


@pytest.mark.slow
def test_narrower_vectors_give_the_same_verdicts():
    """With no special instructions at all: the path that processors without AVX-512 take."""
    script = (
        "import scanner\n"
        "scan = scanner.Scan('goh-type2', {'K': [0.3, 0.6, 1.4, 6], 'd': 0.15}, sampling={'initial': 16})\n"
        "results = scanner.run(scan, progress=False)\n"
        "print(*results.verdict.values, *results.lyapunov_verdict.values.ravel(), int(results.outcome_count[3, 2]))"
    )
    environment = environ | {"NUMBA_CPU_NAME": "generic"}
    printed = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True).stdout
    verdicts = [Verdict.INFEASIBLE, Verdict.GLOBAL, Verdict.GLOBAL, Verdict.UNSTABLE]
    candidates = [LyapunovVerdict.SKIPPED, LyapunovVerdict.HOLDS, LyapunovVerdict.HOLDS, LyapunovVerdict.INCREASES]
    assert list(map(int, printed.split())) == [*verdicts, *candidates, 16]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize(("model", "calls"), [("ivlev", 0), ("rosenzweig", 1)])
def test_the_hot_loop_is_vectorised_and_calls_no_library(model, calls):
    """A power that leaves the range of floats is evaluated again by a routine of the program's own."""
    system = Evaluator(Scan(model)).system
    assembly = tiers.program(system, LINEAR).assembly()
    step = re.search(r"^_?step:$(.*?)^\.?Lfunc_end", assembly, re.MULTILINE | re.DOTALL)[1]
    arithmetic = re.findall(r"^\s+v?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([sp])d\s+(.*)$", step, re.MULTILINE)
    assert len(arithmetic) > 500
    assert {kind for kind, _ in arithmetic} == {"p"}
    assert native_width() < 8 or all("zmm" in operands for _, operands in arithmetic)
    assert step.count("call") == len(re.findall(r"\broutine\.\d+", step)) == calls
