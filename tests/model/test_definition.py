import pickle

import numpy as np
import pytest
import sympy
from matplotlib.mathtext import MathTextParser

from scanner.errors import InputError
from scanner.model import Hook, Model, evaluate, latex, latex_name, symbol

EQUATIONS = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}


def test_text_and_sympy_give_the_same_model():
    s, i, beta, gamma, mu = sympy.symbols("S I beta gamma mu")
    symbolic = Model(
        {s: mu - beta * s * i - mu * s, i: beta * s * i - (gamma + mu) * i},
        positive=[s, i],
        lyapunov={"V": 0.5 * i**2 + sympy.exp(-s) / sympy.sqrt(beta) + sympy.pi},
        conditions={"c": sympy.And(beta < gamma, ~(mu > 1))},
    )
    written = Model(
        EQUATIONS, lyapunov={"V": "0.5*I^2 + exp(-S)/sqrt(beta) + pi"}, conditions={"c": "beta < gamma and mu <= 1"}
    )
    assert symbolic.rates == written.rates
    assert symbolic.lyapunov == written.lyapunov
    assert symbolic.conditions["c"].when == written.conditions["c"].when
    assert symbolic.positive == ("S", "I")


def test_sympy_expressions_keep_their_values():
    x, y, u = sympy.symbols("x y u")
    at = {x: 0.7, y: -1.3}
    for formula in [
        -(x - y) / (2 * x * y),
        x - (y + 1) ** -2 - sympy.Rational(-3, 7) ** 3,
        -(x**y) - x * sympy.Max(-x, y - 1) + (-2) ** 2 / -y,
        sympy.Heaviside(x) * sympy.Abs(y) - sympy.cot(x) * sympy.E,
        sympy.Integral(u * y, (u, 1, x)),
    ]:
        found = Model({x: 0, y: 0}, lyapunov={"V": formula}).lyapunov["V"]
        assert evaluate(found, {"x": 0.7, "y": -1.3}) == pytest.approx(float(formula.doit().subs(at)))


def test_functions_of_time_are_states():
    x = sympy.Function("x")(sympy.Symbol("t"))
    assert Model({x: -x}).rates == (-symbol("x"),)


def test_jacobian_and_vdot():
    model = Model({"x": "-x + x*y", "y": "-y"}, lyapunov={"V": "x^2 + y^2"})
    x, y = symbol("x"), symbol("y")
    assert model.jacobian == sympy.Matrix([[y - 1, x], [0, -1]])
    assert evaluate(model.vdot("V"), {"x": 3, "y": 2}) == 10


def test_equilibrium_formulas_refer_to_each_other_in_any_order():
    model = Model({"x": "x_star - x", "y": "g - y"}, define={"g": "2*x"}, equilibrium={"y": "g", "x": "k"})
    k = symbol("k")
    assert model.equilibrium == (k, 2 * k)
    assert model.rates[0] == k - symbol("x")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"positive": ["s"]}, r"\[model\] positive: 's' is not a state. Did you mean 'S'"),
        ({"equilibrium": {"S": "1"}}, r"no value is given for the state\(s\) I"),
        ({"equilibrium": {"S": "I_star", "I": "S_star"}}, "circular"),
        ({"define": {"S": "1"}}, r"\[model.define\] S: 'S' is already a state"),
        ({"define": {"2a": "1"}}, "cannot be a name"),
        ({"define": {"\u00b5": "1", "\u03bc": "2"}}, "twice"),
        ({"conditions": {"c": "S < 1"}}, "Write S_star"),
        ({"conditions": {"c": "beta - 1"}}, "comparison is needed"),
        ({"conditions": {"c": {"when": "beta < 1", "implies": "globl"}}}, "Did you mean 'global'"),
        ({"conditions": {"c": {"wen": "beta < 1"}}}, "Did you mean 'when'"),
        ({"sets": {"s": {"set": "S < 1"}}}, r"s.kind: this is missing"),
        ({"sets": {"s": "S < 1"}}, "expected a table"),
        ({"sets": {"s": {"kind": "basin", "set": "S < 1", "starts": "S < 2"}}}, "only an attracting set"),
        ({"lyapunov": {"V": "R_star"}}, "unknown name 'R_star'"),
        ({"lyapunov": {"V": ["S"]}}, "expected an expression"),
        ({"lyapunov": {"V": float("nan")}}, "not a finite number"),
        ({"lyapunov": {"V": sympy.I * symbol("S")}}, "use Symbol"),
        ({"lyapunov": {"V": sympy.gamma(symbol("S"))}}, "not supported"),
        ({"lyapunov": {"V": sympy.Symbol("a) + (b")}}, "cannot be a name"),
        ({"lyapunov": {"a\nb": "S"}}, "cannot be a label"),
        ({"near": {"S": "I"}}, "cannot be used here"),
        ({"diffusion": {"S": "I", "I": 0}}, "cannot be used here"),
        ({"diffusion": {"S": 1}}, "Give 0"),
        ({"hooks": {"h": {"use": "os.system", "inputs": [], "quantities": ["c"]}}}, "names no built-in hook"),
    ],
)
def test_faults_name_their_place(tables, message):
    with pytest.raises(InputError, match=message):
        Model(EQUATIONS, **tables)


def test_limits_on_states():
    for count in (0, 101):
        with pytest.raises(InputError, match="Give 1 to 100"):
            Model({f"x{i}": "1" for i in range(count)})


def test_stars_in_equations_need_formulas():
    with pytest.raises(InputError, match="circular"):
        Model({"x": "x_star - x"})


def test_a_python_hook_gets_its_arguments_by_name_and_only_where_they_are_defined():
    def weight(beta, S_star):
        assert np.isfinite(S_star).all()
        return beta * S_star

    pair = Hook(lambda total: (total, -total), ["u", "v"], inputs=["gamma + mu"])
    model = Model(EQUATIONS, hooks={"c": weight, "pair": pair}, lyapunov={"V": "c*S + u*I"})
    values = {"beta": np.array([2.0, 3.0]), "gamma": 1.0, "mu": 0.5, "S_star": np.array([4.0, np.nan]), "I_star": 1.0}
    assert model.derived == ("c", "u", "v")
    np.testing.assert_array_equal(model.derive(values), [[8, 1.5, -1.5], [np.nan, 1.5, -1.5]])


def test_a_hook_that_returns_the_wrong_shape_is_named():
    model = Model(EQUATIONS, hooks={"c": lambda beta: np.ones(3)})
    with pytest.raises(InputError, match=r"\[model.hooks\] c: .* one value a point"):
        model.derive({"beta": np.ones(2)})


def test_a_python_hook_is_recorded_but_not_stored():
    def scaled(factor):
        return Model(EQUATIONS, hooks={"c": lambda beta: factor * beta})

    assert scaled(2) == scaled(2) != scaled(3)
    restored = Model.from_dict(scaled(2).to_dict())
    assert restored.derived == ("c",)
    with pytest.raises(InputError, match="never hold code"):
        restored.derive({"beta": np.ones(1)})


def test_pickling_keeps_the_form_of_expressions():
    model = Model({"x": "0.1*(1 - x) + (x/K)**40"})
    assert pickle.loads(pickle.dumps(model)).rates == model.rates


def test_typeset_names_can_be_drawn():
    assert latex_name("beta1_star") == r"{{\beta}_{1}}^{*}"
    model = Model({"prey_1": "δ*prey_1_star^2*abs(lambda) - _k__/max(prey_1, α_in)"}, equilibrium={"prey_1": "log(K2)"})
    for formula in (model.rates[0], symbol("prey_1_star") ** 2, symbol("H_star") ** symbol("n")):
        MathTextParser("path").parse(f"${latex(formula)}$")


def test_a_label_cannot_become_markup():
    shown = Model(EQUATIONS, lyapunov={r"$$<img src=x>\href{a}{b}": "S"})._repr_latex_()
    assert r"\frac{dS}{dt}" in shown
    assert shown.count("$") == 4
    assert "<" not in shown and r"\href" not in shown
