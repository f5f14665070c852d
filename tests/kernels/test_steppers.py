"""The order of each method, of its error estimate and of its dense output, on a system with a known solution."""

from types import SimpleNamespace

import numpy as np
import pytest

from scanner_kernels.lanes import lanes
from scanner_kernels.steppers import control
from scanner_kernels.steppers.dormand_prince import DORMAND_PRINCE
from scanner_kernels.steppers.rosenbrock import RODAS5P
from scanner_kernels.steppers.stepper import interpolate

THETA = 0.3


def slope(y):
    return [y[0] * (1.0 - y[0]), y[0] * y[1]]


def solution(t):
    """From (0.2, 1)."""
    grown = 0.8 + 0.2 * np.exp(t)
    return np.array([0.2 * np.exp(t) / grown, grown])


LOGISTIC = SimpleNamespace(
    slope=slope, jacobian=lambda y: {(0, 0): 1.0 - 2.0 * y[0], (1, 0): y[1], (1, 1): y[0]}, units=lambda y: [1.0, 1.0]
)


def order_of(errors):
    size = np.linalg.norm(errors, axis=0)
    return np.log2(size[-2] / size[-1])


@pytest.mark.parametrize("stepper", [DORMAND_PRINCE, RODAS5P])
def test_orders(compiled, stepper):
    def step(a, b, h):
        done = stepper.attempt(LOGISTIC, [a, b], slope([a, b]), h)
        between = zip([a, b], done.y, *done.dense(), strict=True)
        return [*done.y, *done.error, *(interpolate(THETA, old, new - old, *rest) for old, new, *rest in between)]

    run, counts = compiled(step, 3, 6), np.array([16, 32, 64])
    y = np.repeat(solution(0)[:, None], 3, axis=1)
    for done in range(counts.max()):
        y = np.where(done < counts, run(*y, 3 / counts)[:2], y)
    assert order_of(y - solution(3)[:, None]) == pytest.approx(stepper.order, abs=0.35)

    h = np.array([0.04, 0.02])
    _, estimate, between = run(*solution(0), h).reshape(3, 2, -1)
    assert order_of(estimate) == pytest.approx(stepper.error_order, abs=0.25)
    assert order_of(between - solution(THETA * h)) == pytest.approx(stepper.dense_order + 1, abs=0.25)


def amplification(compiled, stepper):
    def decay(rate):
        equation = SimpleNamespace(
            slope=lambda y: [-rate * y[0]], jacobian=lambda y: {(0, 0): -rate}, units=lambda y: [1.0]
        )
        return stepper.attempt(equation, [lanes(1.0)], [-rate], lanes(1.0)).y

    return lambda rates: abs(compiled(decay, 1, 1)(rates)[0])


def test_the_implicit_method_damps_an_infinitely_fast_mode(compiled):
    rates = np.logspace(2, 12, 11)
    assert (amplification(compiled, RODAS5P)(rates) < 13 / rates + 1e-12).all()


def test_the_explicit_method_is_stable_up_to_its_limit(compiled):
    shares = np.append(np.linspace(0.01, 1, 50), 1.01)
    factors = amplification(compiled, DORMAND_PRINCE)(DORMAND_PRINCE.stability_limit * shares)
    assert ((factors < 1) == (shares <= 1)).all()


def test_the_rough_controller_follows_the_textbook_one(compiled):
    squared = np.append(np.logspace(-6, 6, 200), [0, np.inf, np.nan, -np.nan])
    factors = compiled(lambda error: [control.step_factor(error, 5)], 1, 1)(squared)[0]
    assert factors[:-4] == pytest.approx(control.SAFETY * squared[:-4] ** -0.1, rel=0.1)
    assert list(factors[-4:]) == [control.GREATEST_FACTOR, *[control.LEAST_FACTOR] * 3]
    assert (factors[squared > 1] < 1).all()
