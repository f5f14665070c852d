"""The vector functions and the kinds of number, against mpmath."""

import subprocess
import sys
from os import environ

import mpmath
import numpy as np
import pytest

from scanner_kernels.numbers import elementary, functions
from scanner_kernels.numbers.ball import Ball
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.numbers.quadrature import integral
from scanner_kernels.numbers.wide import Wide

NAMES = ("exp", "expm1", "log", "log1p", "sin", "cos", "atan")
EDGES = [0.0, -0.0, 1.0, -1.0, 2.0, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 709.7, 709.9, -745.0, -746.0, 1e308]


@pytest.fixture(autouse=True)
def _many_digits():
    with mpmath.workdps(50), np.errstate(all="ignore"):
        yield


def decades(rng, low, high, size=400, signed=True):
    return 10 ** rng.uniform(low, high, size) * (rng.choice([-1, 1], size) if signed else 1)


def ulps(values, exact):
    return max(float(abs(v - e)) / np.spacing(abs(float(e))) for v, e in zip(values, exact, strict=True))


@pytest.fixture(scope="module")
def vector_functions(compiled):
    def every(x, p):
        return [*(getattr(elementary, name)(x) for name in NAMES), elementary.power(x, p)]

    run = compiled(every, 2, len(NAMES) + 1)
    return lambda name, x, p=1.0: run(x, p)[(*NAMES, "power").index(name)]


@pytest.mark.parametrize("name", NAMES)
def test_accuracy(vector_functions, name):
    rng = np.random.default_rng(0)
    x = {
        "exp": [rng.uniform(-700, 700, 400), decades(rng, -20, 1)],
        "expm1": [rng.uniform(-60, 700, 400), decades(rng, -300, 1), rng.uniform(-2, 2, 400)],
        "log": [decades(rng, -320, 308, signed=False), 1 + decades(rng, -16, -0.1)],
        "log1p": [decades(rng, -300, 300, signed=False), decades(rng, -20, -0.01)],
        "sin": [decades(rng, -300, 12), rng.uniform(-9, 9, 400), np.pi * np.arange(1, 100)],
        "cos": [decades(rng, -20, 12), rng.uniform(-9, 9, 400), np.pi * np.arange(0.5, 100)],
        "atan": [decades(rng, -300, 300), rng.uniform(-4, 4, 400)],
    }[name]
    x = np.concatenate(x)
    assert ulps(vector_functions(name, x), map(getattr(mpmath, name), x)) <= 3


def test_accuracy_of_powers(vector_functions):
    rng = np.random.default_rng(1)
    x, p = decades(rng, -70, 70, 2000, signed=False), rng.uniform(-4, 4, 2000)
    assert ulps(vector_functions("power", x, p), map(mpmath.power, x, p)) <= 3


def test_edge_cases(vector_functions):
    for name in NAMES:
        x = np.array(EDGES[:-1] if name in ("sin", "cos") else EDGES)
        expected = getattr(np, name.replace("atan", "arctan"))(x)
        np.testing.assert_allclose(vector_functions(name, x), expected, rtol=1e-15, atol=1e-323, err_msg=name)
    x, p = (
        grid.ravel() for grid in np.meshgrid([0.0, 1.0, -2.0, 3.0, np.inf, 1e-310], [0, 0.5, 1, 2, 3, -1, -0.5, 2000])
    )
    np.testing.assert_allclose(vector_functions("power", x, p), np.power(x, p), rtol=1e-12)
    assert np.isnan(vector_functions("power", np.nan, 2.0))


@pytest.mark.slow
def test_the_functions_are_as_good_without_avx512():
    features = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "accuracy or edge"]
    finished = subprocess.run(command, env=environ | features, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stdout


def expressions(x, y, f):
    """Every function that a model may use; `f` supplies them."""
    return [
        f.exp(x * y) - f.expm1(-x) * 0.3,
        f.log(x) * f.log1p(y) + f.sqrt(x + y),
        f.power(x, y) - x * f.power(y, 2.5),
        f.sin(x * 3.0) * f.cos(y) + f.tan(x * 0.3) + f.atan(x - y),
        f.sinh(x) - f.cosh(y) + f.tanh(x - y),
        f.asin(x * 0.3) + f.acos(y * 0.3),
        f.maximum(x, y) * f.absolute(x - 1.0) + f.minimum(x, 1.0) * f.reciprocal(y),
    ]


class Exact:
    maximum, minimum, absolute = max, min, abs

    @staticmethod
    def reciprocal(x):
        return 1 / x

    def __getattr__(self, name):
        return getattr(mpmath, name)


def exact(x, y):
    return expressions(mpmath.mpf(x), mpmath.mpf(y), Exact())


def test_a_ball_encloses_every_value_over_its_box(compiled):
    def enclose(x, y, radius):
        balls = expressions(Ball(x, radius), Ball(y, radius), functions)
        return [ball.middle for ball in balls] + [ball.radius for ball in balls]

    rng = np.random.default_rng(2)
    (x, y), radius = rng.uniform(0.2, 2.5, (2, 300)), np.append(np.zeros(100), decades(rng, -15, -1.3, 200, False))
    middles, radii = compiled(enclose, 3, 14)(x, y, radius).reshape(2, 7, -1)
    for k in range(len(x)):
        corner = [mpmath.mpf(value) + rng.choice([-1, 1]) * mpmath.mpf(radius[k]) for value in (x[k], y[k])]
        assert all(abs(value - middles[i, k]) <= radii[i, k] for i, value in enumerate(exact(*corner)))
    assert (radii < 1e-11 + 1e4 * radius).all()


def test_dual_numbers_differentiate_lanes_and_wide_numbers(compiled):
    def slopes(x, y):
        plain = expressions(*Dual.variables([x, y]), functions)
        wide = expressions(*Dual.variables([Wide.exp(elementary.log(value)) for value in (x, y)]), functions)
        return [Wide.lift(slope).narrow() for value in plain + wide for slope in value.gradient(2)]

    x, y = np.random.default_rng(3).uniform(0.2, 2.5, (2, 12))
    found = compiled(slopes, 2, 28)(x, y).T.reshape(-1, 2, 7, 2)
    for k, both in enumerate(found):
        expected = [
            [float(mpmath.diff(lambda a, b, i=i: exact(a, b)[i], (x[k], y[k]), order)) for order in ((1, 0), (0, 1))]
            for i in range(7)
        ]
        np.testing.assert_allclose(both, [expected, expected], rtol=1e-10, atol=1e-12)


def test_wide_numbers_keep_ratios_far_below_the_smallest_float(compiled):
    def ratios(u, v, zero):
        x, y = Wide.exp(u), Wide.exp(v)
        values = [
            x * functions.reciprocal(x + y + zero),
            functions.expm1(x * -3.0) * functions.reciprocal(y),
            functions.power(x, 1.5) * functions.reciprocal(functions.sqrt(y) * y),
            functions.log(x + y),
        ]
        return [value.narrow() for value in values]

    found = compiled(ratios, 3, 4)(-5000.0, -5001.0, 0.0).ravel()
    assert found == pytest.approx([1 / (1 + np.exp(-1)), -3 * np.e, np.exp(1.5), -5000 + np.log1p(np.exp(-1))], 1e-10)


def test_quadrature_is_accurate_and_knows_its_error(compiled):
    def integrals(low, high):
        ball = integral(lambda xi: 1.0 - 0.4 * functions.reciprocal(-functions.expm1(xi * -2.0)), Ball.lift(low), high)
        other = integral(lambda xi: xi * functions.reciprocal(1.0 + xi * xi), Ball.lift(-low), high)
        return [ball.middle, ball.radius, other.middle, other.radius]

    high = np.array([1e-12, 1e-3, 0.2501, 3.0, 20.0])
    value, radius, other, other_radius = compiled(integrals, 2, 4)(0.25, high)
    expected = high - 0.25 - 0.2 * np.log(np.expm1(2 * high) / np.expm1(0.5))
    assert value == pytest.approx(expected, rel=1e-8)
    assert (abs(value - expected) <= radius + 1e-15).all()
    assert (abs(other - np.log((1 + high**2) / 1.0625) / 2) <= other_radius).all()
    assert max(radius.max(), other_radius.max()) < 1e-3
