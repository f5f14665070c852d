import math
import random

import numpy as np
import pytest
import sympy

from scanner.errors import InputError
from scanner.model import Model, differentiate, evaluate, symbol

x = symbol("x")


def rate(text, **tables):
    return Model({"x": text}, **tables).rates[0]


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "x", "2", "0.3", "7"])
    left, right = (random_formula(rng, rng.randrange(depth)) for _ in range(2))
    forms = [
        "{} + {}",
        "{} - {}",
        "{}*{}",
        "{}/({})",
        "({})*({})",
        "-{}",
        "({})**2",
        "({})**5",
        "({})**-4",
        "abs({})**0.7",
    ]
    forms += [
        "(1 + abs({}))**sin({})",
        "exp(cos({}))",
        "log(1 + ({})**2)",
        "sqrt(abs({}))",
        "min({}, {})",
        "max({}, {}, y)",
    ]
    forms += [f"{name}({{}})" for name in ("sin", "tan", "tanh", "atan")]
    forms += [f"{name}(sin({{}})/2)" for name in ("asin", "acos", "sinh", "cosh")]
    return rng.choice(forms).format(left, right)


def test_random_formulas_mean_what_they_mean_in_python_and_have_the_right_slope():
    rng = random.Random(1)
    checked = 0
    for _ in range(400):
        text, at, y = random_formula(rng, 4), rng.uniform(-2, 2), rng.uniform(-2, 2)

        def truth(x, text=text, y=y):
            return eval(text, vars(math) | {"x": x, "y": y})

        try:
            expected, slope = truth(at), (truth(at + 1e-6) - truth(at - 1e-6)) / 2e-6
        except ZeroDivisionError:
            continue
        formula = rate(text)
        assert evaluate(formula, {"x": at, "y": y}) == pytest.approx(expected, rel=1e-9, abs=1e-12), text
        if abs(expected) < 1e3 and abs(slope) < 1e3:
            found = evaluate(differentiate(formula, x), {"x": at, "y": y})
            assert found == pytest.approx(slope, rel=1e-4, abs=1e-6), text
            checked += 1
    assert checked > 300


@pytest.mark.parametrize("name", ["log10", "log2", "log1p", "expm1", "cbrt", "asinh", "acosh", "atanh"])
def test_further_functions(name):
    at = 1.7 if name == "acosh" else 0.3
    assert evaluate(rate(f"{name}(x)"), {"x": at}) == pytest.approx(getattr(math, name)(at))


def test_decimals_are_exact():
    assert rate("0.1 + 0.2 - 0.3") == 0
    assert rate("1e-3*x") == x / 1000


def test_every_name_is_the_users():
    names = ["S", "I", "E", "N", "O", "Q", "beta", "gamma", "lambda", "zeta", "δ", "oo", "nan", "sin", "if", "None"]
    model = Model({"x": " + ".join(names)})
    assert model.parameters == tuple(names)
    assert evaluate(model.rates[0], dict.fromkeys(names, 1.0)) == len(names)


def test_pi_is_a_constant_unless_it_is_declared():
    assert rate("pi") == sympy.pi
    assert Model.from_dict({"equations": {"x": "pi - x"}}, parameters=["pi"]).parameters == ("pi",)


def test_a_parameter_that_cancels_is_still_a_parameter():
    assert Model({"x": "0*k - x + a/a"}).parameters == ("k", "a")


def test_a_difference_is_taken_before_it_is_scaled():
    assert evaluate(rate("0.1*(x - 1)"), {"x": 1 + 2**-52}) == pytest.approx(0.1 * 2**-52, rel=1e-12, abs=0)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("ratio", ["x/K", "x/{scale}"])
def test_a_steep_hill_function_survives_its_units(ratio, scale):
    formula = rate("-3*u**40/(1 + u**40)", define={"u": ratio.format(scale=scale)})
    at = {"x": scale, "K": scale}
    assert evaluate(formula, at) == pytest.approx(-1.5)
    assert evaluate(differentiate(formula, x), at) == pytest.approx(-30 / scale)


def test_the_slope_of_a_symbolic_power_is_defined_at_zero():
    assert evaluate(differentiate(rate("x**n"), x), {"x": 0.0, "n": 2.0}) == 0


@pytest.mark.parametrize("text", ["abs(log(x))", "sign(x)*heaviside(x - 1)", "max(sqrt(x), x**a)", "tan(x + pi/2)"])
def test_only_real_functions_appear(text):
    for formula in (rate(text), differentiate(differentiate(rate(text), x), x)):
        assert not formula.has(sympy.re, sympy.im, sympy.DiracDelta, sympy.Derivative, sympy.cot, sympy.conjugate)


def test_chained_comparisons_and_undefined_sides():
    model = Model({"x": "a - x"})
    at = {"a": np.array([-1.0, 0.5, 4.0])}
    assert evaluate(model.condition("0 < a <= 1").when, at).tolist() == [False, True, False]
    assert evaluate(model.condition("not (0 < sqrt(a) < 1)").when, at).tolist() == [False, False, True]
    assert evaluate(model.condition("sqrt(a) != 2").when, at).tolist() == [False, True, False]


def test_a_boundary_on_the_grid_is_met_exactly():
    whole = np.arange(1.0, 200)
    assert evaluate(Model({"x": "a - b*x"}).condition("a/b >= 1").when, {"a": whole, "b": whole}).all()


def test_shorthands_may_come_in_any_order_and_take_arguments():
    assert rate("f(2*x) + a", define={"a": "b + 1", "f(u)": "u*b", "b": "3"}) == 6 * x + 4


@pytest.mark.parametrize("text", ["integral(1 - 2/xi, xi, 2, x)", "integral(f, x, 2, x)", "integral(2/u - 1, u, x, 2)"])
def test_an_integral_and_its_gradient(text):
    model = Model({"x": "1"}, define={"f": "1 - 2/x"}, lyapunov={"V": text})
    at = np.array([1e-9, 0.3, 2.0, 1e4])
    assert evaluate(model.lyapunov["V"], {"x": at}) == pytest.approx(at - 2 - 2 * np.log(at / 2), rel=1e-9)
    assert model.vdot("V").expand() == 1 - 2 / x
    assert model.parameters == ()


def test_an_argument_reaches_the_shorthands_that_a_function_uses():
    assert rate("g(3) + g(x) + eaten", define={"eaten": "x**2", "g(x)": "2*eaten"}) == 18 + 3 * x**2


def test_limits_hold_when_stars_are_written_out():
    with pytest.raises(InputError, match="exponent"):
        Model({"x": "0", "y": "0"}, equilibrium={"x": "9**9", "y": "9**x_star"})


def test_an_integrand_may_depend_on_another_state():
    model = Model({"x": "1", "y": "2"}, lyapunov={"V": "integral(y*u, u, 0, x)"})
    assert evaluate(model.vdot("V"), {"x": 3.0, "y": 5.0}) == pytest.approx(5 * 3 + 2 * 4.5)


def tower(step, height, first="x + 1"):
    return {"a0": first} | {f"a{level + 1}": step.replace("@", f"a{level}") for level in range(height)}


@pytest.mark.parametrize(
    ("text", "define", "message"),
    [
        ("9**9**9", {}, "exponent"),
        ("x**1e9", {}, "exponent"),
        ("((x**999)**999)**999", {}, "exponent"),
        ("9**999", {}, "not a finite"),
        ("1e-300**999", {}, "too small"),
        ("1e300*1e300*x", {}, "double precision"),
        ("exp(exp(exp(100)))", {}, "not a finite"),
        ("exp(1e9*log(9))", {}, "exponent"),
        ("x*exp(-1e300*log(2*x))", {}, "exponent"),
        ("f(9**9)", {"f(u)": "9**u"}, "exponent"),
        ("x/0", {}, "division by zero"),
        ("x/(x - x)", {}, "division by zero"),
        ("log(0)", {}, "finite"),
        ("log(-1)", {}, "finite"),
        ("(-8)**(1/3)", {}, "finite"),
        ("sqrt(-2)*x", {}, "finite"),
        ("expp(x)", {}, "Did you mean 'exp'"),
        ("r(1 - x)", {}, r"write r\*\("),
        ("exp(x, 2)", {}, "one argument"),
        ("max(x)", {}, "two or more"),
        ("x > 1", {}, "number is needed"),
        ("integral(u, u, 0, x)", {}, "only in"),
        ("f", {"f(u)": "u"}, r"f\(u\)"),
        ("a", {"a": "b + 1", "b": "2*a"}, "circular: a -> b -> a"),
        ("x", {"f(u)": "f(u + 1)"}, "circular"),
        ("a60", tower("sin(@) + cos(@)", 60), "terms"),
        ("a60", tower("@*@", 60, first="1.5"), "double precision"),
        ("a60", tower("@**3", 60, first="1.0000001*x"), "exponent|double precision"),
        ("a900", dict(reversed(tower("@", 900).items())), "nested"),
        ("a900", tower("sin(@)", 900), "nested"),
        ("f40(x)", {"f0(u)": "u"} | {f"f{i + 1}(u)": f"f{i}(2*u) + f{i}(2*u + 1)" for i in range(40)}, "terms"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(text, define, message):
    with pytest.raises(InputError, match=message):
        rate(text, define=define)


def test_what_is_only_long_or_awkward_is_accepted():
    assert evaluate(rate("1234567.1**0.123456789*x"), {"x": 1}) == pytest.approx(1234567.1**0.123456789)
    assert evaluate(rate("1.0000001**999"), {}) == pytest.approx(1.0000001**999)
    assert rate("a900", define=tower("@", 900)) == x + 1
    assert len(Model({"x": " + ".join(f"k{i}*x" for i in range(1000))}).parameters) == 1000


def test_clauses_of_shorthands_that_double_are_listed_once():
    model = Model({"x": "k - x"}, define=tower("@ and @", 50, first="0 < k < 1"), conditions={"c": "a50"})
    assert [clause.text for clause in model.conditions["c"].clauses] == ["0 < k", "k < 1"]
