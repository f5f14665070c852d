"""A seeded sample of the pairs. `scripts/invariance.py --only INDEX --show` prints the scan file of one."""

import mpmath
import pytest
import sympy

from .forms import FORMS
from .pairs import draw, findings

SEED = 0
PAIRS = 40
QUICK_PAIRS = 5


def _sample():
    for index in range(PAIRS):
        pair = draw(SEED, index)
        marks = [pytest.mark.slow] if index >= QUICK_PAIRS else []
        yield pytest.param(pair.case, id=f"{index}: {pair.name}", marks=marks)


@pytest.mark.parametrize("case", list(_sample()))
def test_a_changed_model_has_the_verdicts_that_follow_from_the_original(case):
    assert [str(finding) for finding in findings(case) if finding.grade != "right"] == []


@pytest.mark.parametrize("name", FORMS)
def test_the_forms_of_a_function_are_equal_and_positive(name):
    functions = [sympy.lambdify("z", sympy.sympify(form, rational=True), "mpmath") for form in FORMS[name]]
    with mpmath.workdps(100):
        for z in map(mpmath.mpf, (-30, -2.5, -1e-6, 0.3, 7, 30)):
            first, *others = (function(z) for function in functions)
            assert first > 0
            assert all(abs(other / first - 1) < 1e-40 for other in others)
