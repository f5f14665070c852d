"""Formulas are read back from their markup, and must have the value of the expression that was set."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest

from scanner import Model
from scanner.model import evaluate
from scanner.report.mathml import formula, name

LAYOUTS = {"mfrac": "(({})/({}))", "msup": "(({})**({}))", "msqrt": "(({})**0.5)"}
SIGNS = {"−": "-", "×": "*", "ln": "log", "π": "pi"}


def as_python(node):
    parts = [as_python(child) for child in node]
    if parts[:1] == ["|"]:
        return f"abs({parts[1]})"
    if node.tag in LAYOUTS:
        return LAYOUTS[node.tag].format(*parts)
    text = "*" if node.tag == "mspace" else node.text or ""
    return SIGNS.get(text, text.replace("−", "-")) + "".join(parts)


def random_text(random, depth):
    if depth == 0:
        return str(random.choice(["x", "y", "z", "2", "0.25", "(1/3)", "(3/2)", "2.5e-9", "pi"]))
    left, right = random_text(random, depth - 1), random_text(random, int(random.integers(depth)))
    forms = ["({} + {})", "({} - {})", "({}*{})", "({}/(x + {}))", "(-{})", "exp(-{}/9)", "sqrt(1 + {}**2)", "({})**-2"]
    return str(random.choice([*forms, "(y**2)**{1}", "log(z + {}**2)"])).format(left, right)


@pytest.mark.parametrize("seed", range(60))
def test_a_formula_means_what_its_expression_does(seed):
    text = f"x*y/z + {random_text(np.random.default_rng(seed), 3)}"
    rate = Model({"x": text}).rates[0]
    values = {"x": 0.71, "y": 1.3, "z": 2.1}
    markup = ElementTree.fromstring(f"<p>{formula(rate)}</p>".replace("<wbr>", ""))
    assert eval(as_python(markup), vars(math) | values) == pytest.approx(float(evaluate(rate, values)), rel=1e-9)


@pytest.mark.parametrize(
    ("text", "shown"), [("beta1", "β1"), ("lambda", "λ"), ("Omega_max", "Ωmax"), ("H_star", "H∗"), ("prey", "prey")]
)
def test_names_become_symbols(text, shown):
    assert name(text).striptags() == shown
