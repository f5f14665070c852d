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

Floats = NDArray[np.float64]

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_LARGEST_EXPONENT = 2**50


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
    asked, n = 3 + system.input_count + 2 * system.states, system.states

    def call(question: int, answer: int, width: int) -> None:
        questions = _table(question, asked, width)
        count = n + n * n * int(questions[2, 0])
        answers = _table(answer, 2 * count, width)
        for lane in np.flatnonzero(questions[0]).tolist():
            answers[:, lane] = np.nan  # in case of an exception, which cannot pass through machine code
            answers[:, lane] = _answer(system, questions[1:, lane].tobytes()).ravel()

    return _SIGNATURE(call)


def _table(address: int, rows: int, width: int) -> Floats:
    memory = memoryview((ctypes.c_double * (rows * width)).from_address(address))
    return np.frombuffer(memory, np.float64).reshape(rows, width)


@lru_cache(maxsize=1024)  # an idle lane asks the same again and again
def _answer(system: System, question: bytes) -> Floats:
    """The mantissas and the exponents of the rates, and of their slopes if those are asked for."""
    n, numbers = system.states, np.frombuffer(question)
    mantissas, exponents = numbers[-2 * n : -n].tolist(), numbers[-n:].tolist()
    with more_digits():
        rates = _rates(system, FUNCTIONS[int(numbers[0])], numbers[2 : -2 * n].tobytes())
        x = [arb(mantissa) * _power_of_two(exponent) for mantissa, exponent in zip(mantissas, exponents, strict=True)]
        balls = rates.values(x, [False] * n)
        if numbers[1]:
            balls += [slope for row in rates.slopes(x, [False] * n) for slope in row]
        return np.array(list(map(_split, balls))).T


@lru_cache(maxsize=256)
def _rates(system: System, function: str, inputs: bytes) -> PreciseRates:
    return PreciseRates(system, list(map(meant, np.frombuffer(inputs).tolist())), function)


def _power_of_two(exponent: float) -> Arb:
    return arb((1, int(exponent))) if abs(exponent) < _LARGEST_EXPONENT else arb("nan")


def _split(ball: Arb) -> tuple[float, float]:
    """One that still holds 0 is 0."""
    if not ball.is_finite():
        return np.nan, 0.0
    if ball.contains(0):
        return (0.0 if abs(ball) < 1e-300 else np.nan), 0.0
    mantissa, exponent = ball.mid().man_exp()
    dropped = mantissa.bit_length()
    return int(mantissa) / (1 << dropped), float(
        max(-_LARGEST_EXPONENT, min(int(exponent) + dropped, _LARGEST_EXPONENT))
    )
