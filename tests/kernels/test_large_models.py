"""Large arrays lie in scratch space, long stretches become tapes, and sparse matrices are eliminated as such."""

import platform
import re
import subprocess
import sys
import uuid

import numpy as np
import pytest

from scanner import Scan
from scanner.evaluate import Evaluator
from scanner_kernels.lanes import (
    Array,
    Routine,
    Variable,
    dot,
    groups,
    lanes,
    larger,
    loop,
    select,
    stretches,
    total,
    when,
)
from scanner_kernels.lanes.program import Item, Program
from scanner_kernels.linalg import Factors, product, summed, tabulate
from scanner_kernels.numbers import elementary
from scanner_kernels.points import polish

reads_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")


def stack_bytes(program):
    """Of all its functions together."""
    return sum(map(int, re.findall(r"subq\s+\$(\d+), %rsp", program.assembly())))


@reads_x86
def test_the_matrices_of_a_model_are_not_on_the_stack():
    rates = {f"x{i}": f"a*x{(i + 1) % 24} - x{i}" for i in range(24)}
    system = Evaluator(Scan({"equations": rates}, {"a": 0.5})).system
    assert 0 < stack_bytes(polish.program(system)) < 2**17


@reads_x86
@pytest.mark.parametrize("uses", [1, 2])
def test_values_that_wait_are_not_on_the_stack(uses):
    """Those with one use can be loaded later. The others need a tape."""

    def body():
        with groups("waiting", 8, hot=True):
            item = Item({})
            numbers = Array.empty(3000)
            for i in loop(len(numbers)):
                numbers[i] = item.queue + lanes(i)
            waiting = list(numbers)
            rows = [dot(waiting[i : i + 100], waiting[i : i + 100]) for i in range(0, len(waiting), 100)]
            item.queue = total(rows) if uses == 1 else dot(waiting, [total(rows)] * len(waiting))

    assert stack_bytes(Program(body, uuid.uuid4().hex)) < 2**15


def test_routines_leave_the_scratch_space_of_their_callers_alone(compiled):
    def sum_of_squares(x):
        matrix = tabulate(12, lambda i, j: x * lanes(i * 12 + j))
        return matrix, lambda: summed(12, lambda i: summed(12, lambda j: matrix[i, j] * matrix[i, j]))

    inner = Routine(lambda given: [sum_of_squares(given[0])[1]()])

    def outer(given):
        _, own = sum_of_squares(given[0])
        return [*inner([2.0 * given[0]]), own()]

    def traced(x):
        _, own = sum_of_squares(x)
        return [*Routine(outer)([3.0 * x]), own()]

    x = np.arange(100.0)
    expected = np.outer([36, 9, 1], x**2) * (np.arange(144) ** 2).sum()
    np.testing.assert_array_equal(compiled(traced, 1, 3)(x), expected)


def test_a_routine_gives_its_many_zeros(compiled):
    routine = Routine(lambda given: [given[0] if i % 50 == 7 else 0.0 for i in range(200)])
    ones = Routine(lambda _: [1.0] * 200)
    x = np.arange(1.0, 9.0)
    made = compiled(lambda x: [total(ones([x])), *routine([x])], 1, 201)(x)
    np.testing.assert_array_equal(made[1:], np.outer(np.arange(200) % 50 == 7, x))


def test_tapes_compute_what_compiled_code_does(compiled, monkeypatch):
    def traced(x, y):
        ahead = x > y
        gap = abs(x - y).sqrt()
        carried = Variable(elementary.exp(-gap))
        for _ in loop(3):
            with when(~ahead | (carried.get() < 0.5)):
                carried.set(larger(carried.get() / 3.0, gap.fma(0.25, -1.0)) + elementary.log(gap + 2.0))
        return [carried.get(), select(ahead & x.is_finite(), elementary.sin(x), y.floor()), ahead]

    x, y = np.random.default_rng(0).normal(0, 3, (2, 200))
    x[:3] = np.nan, np.inf, -np.inf
    expected = compiled(traced, 2, 3)(x, y)
    monkeypatch.setattr(stretches, "LONGEST_FUNCTION", 0)
    for short in (3, 20):
        monkeypatch.setattr(stretches, "SHORT", short)
        np.testing.assert_allclose(compiled(traced, 2, 3)(x, y), expected, rtol=1e-13)


PATTERNS = {
    "ring": lambda i, j: (j - i) % 12 in (1, 11),
    "bordered": lambda i, j: i == j or 11 in (i, j),
    "scattered": lambda i, j: j in ((5 * i + 1) % 12, (7 * i + 3) % 12),
}


@pytest.mark.parametrize("holds", PATTERNS.values(), ids=PATTERNS)
def test_sparse_elimination_agrees_with_lapack_however_lanes_pivot(compiled, holds):
    places = [(i, j) for i in range(12) for j in range(12) if holds(i, j)]

    def solve(*given):
        return Factors.of_entries(12, dict(zip(places, given[12:], strict=True)), [1.0] * 12).solve(given[:12])

    given = np.random.default_rng(1).normal(size=(12 + len(places), 200))
    matrices = np.zeros((200, 12, 12))
    matrices[:, *np.transpose(places)] = given[12:].T
    expected = np.linalg.solve(matrices, given[:12].T[..., None])[..., 0]
    np.testing.assert_allclose(compiled(solve, len(given), 12)(*given).T, expected, rtol=1e-7)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_product_in_tiles_covers_an_order_that_they_do_not_divide(compiled, transposed):
    n = 26

    def traced(x):
        left = tabulate(n, lambda i, j: x + lanes(2 * i + j))
        right = tabulate(n, lambda i, j: x * lanes(i) - lanes(j))
        result = product(left, right, transposed=transposed)
        return [entry for i in range(n) for entry in result.row(i)]

    x = np.arange(5.0)
    i, j = np.indices((n, n))
    left = x[:, None, None] + 2 * i + j
    expected = (left.mT if transposed else left) @ (x[:, None, None] * i - j)
    np.testing.assert_array_equal(compiled(traced, 1, n * n)(x).T.reshape(-1, n, n), expected)


ON_A_SMALL_STACK = """
import resource, sys, threading
from concurrent.futures import ThreadPoolExecutor
import scanner

n = 100
def rate(i):
    if sys.argv[1] == "dense":
        return f"x{i}*(a - x{i} - (" + " + ".join(f"{(i + 3*j) % 7 + 1}*x{j}" for j in range(n)) + ")/1000)"
    return f"{f'x{i - 1}' if i else 'a'} - {10000 if i == n - 1 else 1}*x{i}"

rates = {f"x{i}": rate(i) for i in range(n)}
starts = dict.fromkeys(rates, 0.7) | {"x0": [0.1, 2.0]}
scan = scanner.Scan({"positive": list(rates), "equations": rates}, {"a": [1.0]}, starts)
threading.stack_size(512 * 1024)
results = ThreadPoolExecutor().submit(scanner.run, scan, workers=1, progress=False).result()
print(results.verdict.attrs["flag_meanings"].split()[results.verdict.item()])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in Linux's units")
@pytest.mark.parametrize("model", ["stiff chain", "dense"])
def test_a_hundred_states_run_on_a_small_stack(model):
    done = subprocess.run([sys.executable, "-c", ON_A_SMALL_STACK, model], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    verdict, kilobytes = done.stdout.split()
    assert verdict == "global"
    assert int(kilobytes) < 1.5e6
