"""Motion along thresholds, against Filippov's solutions worked out piece by piece."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import scanner
from scanner import Model, Scan
from scanner.model import evaluate
from scanner_kernels.codes import Outcome

FEW = {"initial": 8}
HARVEST = {"x": "x*(1 - x/u) - x*y - E*x*heaviside(x - u/2)", "y": "y*(x/u - 0.2 - y)"}
STOCKS = {"x": {"min": "u/100", "max": "2*u", "scale": "log"}, "y": {"min": 0.01, "max": 2, "scale": "log"}}
FRICTION = Model(
    {"x": "v", "v": "-x - F*(v - belt)/abs(v - belt)/(1 + a*abs(v - belt))"}, lyapunov={"energy": "x^2 + v^2"}
)
CORNER = Model(
    {
        "x": "a - x - 0.8*heaviside(x - 0.5) - b*(1 + sign(y - 0.4))/2",
        "y": "1 - y - b*(1 - heaviside(1 - 2*x)) - 0.9*heaviside(y - 0.4)",
    }
)
SQUARE = {"x": {"min": -2, "max": 2}, "y": {"min": -2, "max": 2}}


def test_harvesting_holds_a_stock_at_its_threshold_in_any_unit(solve):
    efforts = [0, 0.1, 0.199, 0.2, 0.201, 1, 100]
    results = solve(Model(HARVEST, positive=["x", "y"]), {"E": efforts, "u": [1e-9, 1, 1e9]}, STOCKS, sampling=FEW)
    assert (results.verdict == "global").all()
    prey = np.maximum(0.6 - results.E / 2, 0.5)
    np.testing.assert_allclose(results.equilibrium.sel(state="x") / results.u / prey, 1, rtol=1e-12)
    np.testing.assert_allclose(results.equilibrium.sel(state="y") / (prey - 0.2), 1, rtol=1e-10)
    held = results.sel(E=[1, 100])
    np.testing.assert_allclose(held.spectral_abscissa, -0.3, rtol=1e-8)  # of y' = y*(0.3 - y)
    assert held.steps.max() < 500


def test_a_pseudo_equilibrium_may_be_given_by_a_formula(solve):
    model = Model({"x": "-x + k*heaviside(x - 1) + b"}, equilibrium={"x": 1})
    starts = {"x": {"min": -3, "max": 3}}
    assert solve(model, {"k": -2, "b": 2}, starts, sampling=FEW).verdict == "global"
    repelling = solve(model, {"k": 2, "b": 0}, starts, sampling=FEW)
    assert (repelling.verdict, repelling.interior_equilibria) == ("unstable", 3)
    with pytest.raises(scanner.InputError, match="equilibrium"):
        solve(model, {"k": 2, "b": 2}, starts, sampling=FEW)


def test_dry_friction_crosses_and_then_sticks(solve):
    """Each swing loses 2 F of its amplitude, and the first that ends within F of the middle is the last."""
    table, starts = {"F": 0.3, "belt": 0, "a": 0}, {"x": [0.2, 1.3, 2], "v": 0}
    results = solve(FRICTION, table, starts)
    np.testing.assert_allclose(results.final.sel(state="x").squeeze(), [0.2, 0.1, -0.2], atol=1e-4)
    assert (results.verdict, results.lyapunov_verdict) == ("local", "holds")
    why = scanner.explain(scanner.run(Scan(FRICTION, table, {"x": 2, "v": 0}), progress=False))
    assert why.second_opinion.agrees
    assert why.second_opinion.orbit.states[-1] == pytest.approx([-0.2, 0], abs=1e-6)


def test_stick_and_slip_has_the_period_of_its_pieces(solve):
    def caught_up(_, z):
        return z[1] - 0.2

    caught_up.terminal, caught_up.direction = True, 1
    slip = solve_ivp(
        lambda _, z: [z[1], 1 / (1.6 - 3 * z[1]) - z[0]],
        (0, 50),
        [1, 0.2 - 1e-12],
        events=caught_up,
        rtol=1e-11,
        atol=1e-13,
    )
    period = slip.t[-1] + (1 - slip.y[0, -1]) / 0.2
    results = solve(FRICTION, {"F": 1, "belt": 0.2, "a": 3}, {"x": [-1, 0.6, 2], "v": [0, 1]})
    assert (results.outcome == "oscillating").all()
    np.testing.assert_allclose(results.period, period, rtol=1e-4)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_two_switches_hold_a_corner_together(solve, rtol):
    results = solve(CORNER, {"a": 1, "b": [-0.2, 0, 0.3, 0.7]}, SQUARE, solver={"rtol": rtol})
    assert (results.verdict == "global").all()
    np.testing.assert_allclose(results.equilibrium.values.reshape(-1, 2), [[0.5, 0.4]] * 4, rtol=1e-12)


def test_one_of_two_switches_slides_alone(solve):
    results = solve(CORNER, {"a": 0.6, "b": 0.3}, SQUARE, sampling=FEW)
    assert results.verdict == "global"
    np.testing.assert_allclose(results.equilibrium.squeeze(), [0.6 - 0.3 * 0.6 / 0.9, 0.4], rtol=1e-12)


def test_a_switch_inside_a_function_mixes_the_rates_and_not_itself(solve):
    """On x = 0 half of each side holds x still, so y' = (1 + 1/4)/2 - y."""
    model = Model({"x": "-sign(x)", "y": "1/(1 + 3*heaviside(x)) - y"})
    results = solve(model, {}, SQUARE, sampling=FEW)
    assert results.verdict == "global"
    np.testing.assert_allclose(results.equilibrium.squeeze(), [0, 0.625], atol=1e-12)


def test_explain_slides_too():
    scan = Scan(Model(HARVEST, positive=["x", "y"]), {"E": 1, "u": 1}, STOCKS, sampling=FEW)
    why = scanner.explain(scanner.run(scan, progress=False))
    assert why.second_opinion.orbit.outcome == Outcome.CONVERGED
    np.testing.assert_allclose([other.state for other in why.others], [[0, 0], [0.5, 0]])


def test_cases_slide_as_steps_do_and_the_one_not_chosen_may_be_undefined(solve):
    rate = "ifelse(x > 0 and log(x) >= 1, -b*sqrt(x - 2), ifelse(x < -1 or x == 0, 5, 1))"
    results = solve(Model({"x": rate}), {"b": [0.5, 3]}, {"x": [-9, 0, 1, 30]})
    assert (results.verdict == "global").all()
    np.testing.assert_allclose(results.equilibrium, np.e, rtol=1e-10)


def test_a_staircase_holds_a_state_at_a_step_or_between_two(solve):
    model = Model({"x": "b - x*ceil(x)"}, positive=["x"])
    results = solve(model, {"b": [0.7, 1.5, 3.4, 5, 11.2]}, {"x": [0.1, 1.2, 9.5]})
    assert (results.verdict == "global").all()
    np.testing.assert_allclose(results.equilibrium.squeeze(), [0.7, 1, 1.7, 2, 3], rtol=1e-10)


def test_cases_keep_their_meaning_through_every_command(cli, tmp_path):
    model = Model(
        {"x": "ifelse(0 < x <= 2 or x > 50, b*x*(1 - x), -x)"},
        positive=["x"],
        lyapunov={"V": "ifelse(x > 1, 2, 1)*(x - 1)^2"},
    )
    piecewise = sympy.Piecewise((1, sympy.Symbol("x") < 1), (2, True))
    (rebuilt,) = Model({"x": model.rates[0] + piecewise}).rates
    assert evaluate(rebuilt, {"b": 1, "x": [-1, 0, 0.5, 2, 3, 60]}).tolist() == [2, 1, 1.25, 0, -1, 2 - 3540]
    scanner.run(Scan(model, {"b": [1, 2]}, {"x": [0.1, 3, 90]}), tmp_path / "s.zarr")
    assert "global" in cli("explain", tmp_path / "s.zarr", "b=1").out
    assert cli("report", tmp_path / "s.zarr", "-o", tmp_path / "s.html").code == 0
    assert "<mi>ifelse</mi>" in (tmp_path / "s.html").read_text(encoding="utf-8")
    assert r"\mathrm{ifelse}" in model._repr_latex_()


@pytest.mark.parametrize(
    "rate",
    [
        "ifelse(x > 0, b*x*(1 - x), -x)",
        "ifelse(x <= 0, -x, b*x*(1 - x))",
        "ifelse(b*x > 0 and x < 500, b*x*(1 - x), -x)",
        "ifelse(x > 0, b*(1 - x), -x)",
        "max(0, b*x) - x - (b - 1)*x^2",
    ],
)
def test_a_formula_that_holds_only_on_the_boundary_does_not_make_it_attract(solve, rate):
    results = solve(Model({"x": rate}, positive=["x"]), {"b": [1.2, 1.9]}, {"x": [0.1, 3, 90]})
    assert (results.verdict == "global").all()
    np.testing.assert_allclose(results.equilibrium, 1, rtol=1e-10)


def test_an_incidence_that_is_guarded_against_zero_keeps_its_threshold(solve):
    incidence = "ifelse(I > 0, b*S*I/(S + I), 0)"
    equations = {"S": f"1 - S - {incidence}", "I": f"{incidence} - I"}
    grid, starts = {"b": [0.5, 0.99, 1.01, 3]}, {"S": [0.1, 2], "I": [0.01, 5]}
    free = solve(Model(equations, positive=["S", "I"], equilibrium={"S": 1, "I": 0}), grid, starts)
    assert free.verdict.values.tolist() == ["global", "global", "unstable", "unstable"]
    endemic = solve(Model(equations, positive=["S", "I"]), grid, starts)
    assert endemic.verdict.values.tolist() == ["infeasible", "infeasible", "global", "global"]


@pytest.mark.parametrize("side", ["x", "(-x)"])
@pytest.mark.parametrize("rate", ["max(0, b*{0})*x/{0} - x", "ifelse({0} > 0, (b - 1)*x, -x)"])
def test_a_kink_that_repels_on_one_side_is_not_global(solve, rate, side):
    """Every start is on the side that attracts, so only the Jacobians around the kink can tell."""
    model = Model({"x": rate.format(side)}, equilibrium={"x": 0})
    starts = [-1, -3] if side == "x" else [1, 3]
    results = solve(model, {"b": [0.5, 1.5]}, {"x": starts})
    assert results.verdict.values[0] == "global"
    assert results.verdict.values[1] != "global"
