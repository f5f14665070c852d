"""The *careful* form of a system, whose lane programs call back for more digits wherever a rate loses its own."""

import ctypes
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from scanner_kernels.digits.arithmetic import Arb, meant, more_digits
from scanner_kernels.digits.rates import PreciseRates
from scanner_kernels.numbers.careful import FUNCTIONS
from scanner_kernels.point import Point
from scanner_kernels.system import System
from scanner_kernels.thresholds import BITS

Floats = NDArray[np.float64]

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_LARGEST_EXPONENT = 2**50

FEW_BITS = 256
"""Most rates need no more, and take a fraction of the time."""


def careful(system: System, points: Point) -> tuple[System, Point]:
    """The system in its careful form, and a copy of the points that says where to call."""
    points = points.take(np.arange(len(points)))
    points.callback = ctypes.cast(_callback(system), ctypes.c_void_p).value
    return replace(system, careful=True), points


def precise_rates(system: System, inputs: Floats, x: Floats) -> Floats:
    """The reduced rates at one state, rounded once."""
    mantissas, exponents = _answer(system, np.concatenate([[0, 0], inputs, x, 0 * x]).tobytes())
    return np.asarray(np.ldexp(mantissas, exponents.clip(-2000, 2000).astype(int)))


@cache
def _callback(system: System) -> Any:
    """It is kept for good, since machine code holds its address. `numbers/careful.py` has the layout."""
    asked = 4 + system.input_count + 2 * system.states

    def call(question: int, answer: int, width: int) -> None:
        questions = _table(question, asked, width)
        answers = _table(answer, 2 * int(questions[1, 0]), width).reshape(2, -1, width)
        for lane in np.flatnonzero(questions[0]).tolist():
            answers[0, : system.states, lane] = np.nan  # an exception cannot pass through machine code
            found = _answer(system, questions[2:, lane].tobytes())
            answers[:, : found.shape[1], lane] = found

    return _SIGNATURE(call)


def _table(address: int, rows: int, width: int) -> Floats:
    memory = memoryview((ctypes.c_double * (rows * width)).from_address(address))
    return np.frombuffer(memory, np.float64).reshape(rows, width)


@lru_cache(maxsize=1024)  # a lane that has stopped asks the same again and again
def _answer(system: System, question: bytes) -> Floats:
    """The mantissas and the exponents of the rates, and of their slopes if those are asked for."""
    n, numbers = system.states, np.frombuffer(question)
    mantissas, exponents = numbers[-2 * n : -n].tolist(), numbers[-n:].tolist()
    for bits in (FEW_BITS, BITS):
        with more_digits(bits):
            rates = _rates(system, FUNCTIONS[int(numbers[0])], numbers[2 : -2 * n].tobytes(), bits)
            x = list(map(_joined, mantissas, exponents))
            balls = rates.values(x, [False] * n)
            if bits == BITS or all(ball.rel_accuracy_bits() > 60 for ball in balls):
                balls += [slope for row in rates.slopes(x, [False] * n) for slope in row] if numbers[1] else []
                break
    return np.array(list(map(_split, balls))).T


@lru_cache(maxsize=256)
def _rates(system: System, function: str, inputs: bytes, bits: int) -> PreciseRates:
    """They keep their constants, which have the precision of their first use."""
    return PreciseRates(system, list(map(meant, np.frombuffer(inputs).tolist())), function)


def _joined(mantissa: float, exponent: float) -> Arb:
    if exponent == 0:
        return arb(mantissa)
    return arb(mantissa) * arb((1, int(exponent))) if abs(exponent) < _LARGEST_EXPONENT else arb("nan")


def _split(ball: Arb) -> tuple[float, float]:
    """One that still holds 0 is 0."""
    if 1e-300 < abs(value := float(ball)) < 1e300 and ball != 0:
        return value, 0.0
    if not ball.is_finite():
        return np.nan, 0.0
    if ball.contains(0):
        return (0.0 if abs(ball) < 1e-300 else np.nan), 0.0
    mantissa, exponent = ball.mid().man_exp()
    dropped = mantissa.bit_length()
    return int(mantissa) / (1 << dropped), float(
        max(-_LARGEST_EXPONENT, min(int(exponent) + dropped, _LARGEST_EXPONENT))
    )
