"""Forms as papers print them, compiled, against mpmath on the form as it was written."""

import mpmath
import numpy as np
import pytest
import sympy

from scanner import Model
from scanner.evaluate.source import system_of
from scanner.model import symbol
from scanner.model.rewriting import rewritten
from scanner_kernels.point import Point
from scanner_kernels.points import accuracy

SMALL = [sign * 10.0**power for sign in (1, -1) for power in (-100, -17, -9, -4, -1.2, -0.9, 0)]
WIDE = [*SMALL, 25, -25, 300, -300]
HUGE = [*SMALL, 30, -30, -600, 800, 2000]

FORMS = {
    "x/(1 - exp(-x))": HUGE,
    "0.1*(x + 40)/(1 - exp(-0.1*x - 4))": [-40 + 2.0**-k for k in (0, 20, 40)],
    "3*x*(2 - exp(-x/25))/(exp(x/25) - 1)": WIDE,
    "(1 - exp(-2*x))/x": WIDE,
    "x/tanh(x/2) + x/sinh(x) + sin(x)/x + atan(x)/x": WIDE,
    "log(1 + x/2)/x": SMALL,
    "(1 - cos(x))/x^2 + (cosh(x) - 1)/x^2": SMALL,
    "(1 + tanh(x))/2": WIDE,
    "0.5 - 0.5*tanh(x)": WIDE,
    "1 - tanh(x)^2": WIDE,
    "1 - 1/(1 + exp(-x))": WIDE,
    "exp(x)/(1 + exp(x))": HUGE,
    "log(1 + exp(x))": HUGE,
    "log(2*cosh(x))": HUGE,
    "1 - x^6/(2 + x^6)": HUGE,
    "sqrt(1 + x) - 1": SMALL[:-1],
    "(x - 100 + sqrt((x - 100)^2 + 1e-9))/2": HUGE,
    "x - (x + 100 + 1e-9 - sqrt((x + 100 + 1e-9)^2 - 400*x))/2": [1e-9, 1, 99, 1e6],
    "asinh(x)": [-1e12, -3, 3, 1e12],
}


def in_lanes(text, x):
    model = Model({"y": text, "x": "0"})
    system = system_of(model)
    points = Point.zeros(system.sizes, 1)
    points.scale = 1e-200
    return model.rates[0], accuracy.measure(system, points, np.zeros(len(x), np.intp), np.column_stack([x, x]))


@pytest.mark.parametrize("text", FORMS)
def test_a_form_keeps_its_digits_and_its_ball_knows_that(text):
    written, found = in_lanes(text, FORMS[text])
    function = sympy.lambdify(symbol("x"), written, "mpmath")
    with mpmath.workdps(700):
        exact = [float(function(mpmath.mpf(x))) for x in FORMS[text]]
    np.testing.assert_allclose(found.rates[:, 0], exact, rtol=2e-13)
    assert found.keeps_digits.all()


@pytest.mark.parametrize(
    ("text", "limit"), [("x/(1 - exp(-x/4))", 4), ("(1 - cos(x))/x^2", 0.5), ("log(1 + 3*x)/x", 3)]
)
def test_a_removable_singularity_has_its_limit(text, limit):
    assert in_lanes(text, [0.0])[1].rates[0, 0] == pytest.approx(limit, rel=1e-15)


def test_a_form_that_is_not_listed_is_known_to_lose_its_digits():
    assert in_lanes("cosh(x) - sinh(x)", [0.5, 30])[1].keeps_digits.tolist() == [1, 0]


@pytest.mark.parametrize("text", ["x*(1 - x/K) - x*y/(1 + x)", "sin(x)/(x + 1)", "x/sin(x*y + 1)", "x - sqrt(y + K)"])
def test_other_rates_are_left_as_they_are(text):
    rate = Model({"x": text, "y": "-y"}).rates[0]
    assert rewritten(rate) == rate
