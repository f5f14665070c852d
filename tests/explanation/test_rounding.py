"""An explanation's arithmetic keeps its digits where a formula, as written, loses them."""

import math

import numpy as np
import pytest

from scanner import Model
from scanner.explanation.equilibria import other_equilibria
from scanner.explanation.flow import Flow
from scanner.statespace import Region

FORMS = [
    ("z/(1 - exp(-z))", 1e-13, 1 + 5e-14),
    ("(1 - cos(z))/z^2", 1e-9, 0.5),
    ("(1 + tanh(z))/2", -100, math.exp(-200)),
    ("cosh(z) - sinh(z)", 200, math.exp(-200)),
    ("log(1 + exp(z))", 5000, 5000),
    ("log(1 + exp(z))", -60, math.exp(-60)),
    ("-log(1 - tanh(z)^2)/2", 50, 50 - math.log(2)),
    ("(z - 100 - 1e-14 + sqrt((z - 100 - 1e-14)^2 + 4e-14*z))/2", 1, 1e-14 / 99),
]


def _flow(equations, positive, usual):
    return Flow(Region(Model(equations, positive=positive)), np.array(usual, float))


@pytest.mark.parametrize(("form", "z", "truth"), FORMS)
def test_rates_keep_their_digits(form, z, truth):
    flow = _flow({"z": "-z", "w": f"{form} - w"}, ["w"], [z, truth])
    state = np.array([z, truth / 2])
    assert flow.rates(state)[1] / truth == pytest.approx(0.5, rel=1e-7)
    assert flow.velocity(np.array([True, True]))(flow.coordinates(state))[1] == pytest.approx(1, rel=1e-7)


@pytest.mark.parametrize(("form", "z", "truth"), FORMS)
def test_equilibria_keep_their_digits(form, z, truth):
    flow = _flow({"z": f"{z} - z", "w": f"{form} - 2*w"}, ["w"], [z, 10 * truth])
    (found,) = other_equilibria(flow, np.full(2, np.nan), flow.unit[None])
    np.testing.assert_allclose(found.state, [z, truth / 2], rtol=1e-12)
    np.testing.assert_allclose(found.eigenvalues, [-1, -2])


def test_a_slow_eigenvalue_keeps_its_digits_beside_a_fast_one():
    flow = _flow({"A": "1 - 1e12*A + 1e12*B", "B": "1e12*A - 1e12*B - B"}, ["A", "B"], [2, 2])
    (found,) = other_equilibria(flow, np.full(2, np.nan), flow.unit[None])
    np.testing.assert_allclose(found.eigenvalues, [-0.5, -2e12], rtol=1e-11)
