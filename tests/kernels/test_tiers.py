import platform
import re

import pytest

from scanner import Scan
from scanner.evaluate import Evaluator
from scanner_kernels import tiers
from scanner_kernels.lanes.trace import native_width
from scanner_kernels.trajectory import Stage


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_hot_loop_is_vectorised_and_calls_nothing():
    system = Evaluator(Scan("rosenzweig")).system
    assembly = tiers.program(system, Stage.LINEAR).assembly()
    step = re.search(r"^_?step:$(.*?)^\.?Lfunc_end", assembly, re.MULTILINE | re.DOTALL)[1]
    arithmetic = re.findall(r"^\s+v?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([sp])d\s+(.*)$", step, re.MULTILINE)
    assert len(arithmetic) > 500
    assert {kind for kind, _ in arithmetic} == {"p"}
    assert native_width() < 8 or all("zmm" in operands for _, operands in arithmetic)
    assert "call" not in step
