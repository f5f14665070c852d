"""Models on which float64 gains, loses or misjudges an equilibrium. The answers are exact, or from mpmath."""

import mpmath
import numpy as np
import pytest

from scanner import Model, Scan
from scanner.evaluate import Evaluator
from scanner_kernels.census import verification

FEW = {"initial": 8}
EPIDEMIC = {"S": "m - b*S*I - m*S", "I": "b*S*I - (g + m)*I"}


def words(variable):
    return variable.values.ravel().tolist()


def test_a_removable_singularity_is_no_equilibrium(solve):
    """There is one equilibrium, the divergence is negative, and orbits are bounded."""
    model = Model(
        {"v": "I - (v + 65) - 2*m*(v + 80)", "m": "0.1*(v + 40)/(1 - exp(-(v + 40)/10))*(1 - m) - 0.5*m"},
        positive=["m"],
    )
    starts = {"v": {"min": -90, "max": 20}, "m": {"min": 0.01, "max": 1}}
    results = solve(model, {"I": {"min": 0, "max": 120, "n": 41}}, starts, sampling=FEW)
    assert (results.verdict == "global").all()
    assert (results.census_count == 1).all()


def test_a_limit_that_is_not_zero_is_no_equilibrium(solve):
    model = Model({"S": "10 - 0.5*S*I/(S + I) - 0.01*S", "I": "0.5*S*I/(S + I) - 0.11*I"}, positive=["S", "I"])
    results = solve(model, sampling=FEW)
    assert (results.verdict, results.census_count) == ("global", 2)
    np.testing.assert_allclose(results.census_state[1], [1000, 0])


@pytest.mark.parametrize(
    ("sigmoid", "steepness"),
    [
        ("(1 + tanh(z))/2", [4, 8, 10, 12, 16, 25, 150, 500, 2000]),
        ("1/(1 + exp(-2*z))", [4, 12, 25, 2000]),
        pytest.param("(1 + sinh(z)/cosh(z))/2", [4, 12], marks=pytest.mark.slow),
    ],
)
def test_a_toggle_switch_has_two_stable_states_however_it_is_written(solve, sigmoid, steepness):
    model = Model({"a": "s(2 - w*b) - a", "b": "s(2 - w*a) - b"}, positive=["a", "b"], define={"s(z)": sigmoid})
    results = solve(model, {"w": steepness}, sampling=FEW)
    assert (results.verdict == "local").all()
    assert (results.census_stability[:, :4] == ["stable", "stable", "unstable", "none"]).all()
    low, high = sorted(results.equilibrium.sel(w=12).values)
    assert low == pytest.approx(float(1 / (1 + mpmath.exp(24 * high - 4))), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "free", ["(A - B - K + sqrt((A - B - K)^2 + 4*A*K))/2", "A - (A + B + K - sqrt((A + B + K)^2 - 4*A*B))/2"]
)
def test_tight_binding_leaves_a_little_free(solve, free):
    model = Model({"A": "1 - A", "P": f"{free} - P"}, positive=["A", "P"])
    results = solve(model, {"B": 100, "K": [1e-2, 1e-4, 1e-5, 1e-6, 1e-14]}, sampling=FEW)
    assert (results.verdict == "global").all()
    with mpmath.workdps(60):
        exact = [float((mpmath.sqrt((99 + k) ** 2 + 4 * k) - 99 - k) / 2) for k in map(mpmath.mpf, results.K.values)]
    np.testing.assert_allclose(results.equilibrium.sel(state="P"), exact, rtol=1e-12)


def test_softplus_does_not_overflow(solve):
    results = solve(Model({"r": "log(1 + exp(r/2 + h)) - r"}, positive=["r"]), {"h": [1, 5, 20, 1000]})
    assert (results.verdict == "global").all()
    assert results.equilibrium.sel(h=1000) == pytest.approx(2000)


def test_a_form_that_no_rule_knows_gets_more_digits(solve):
    """At k = 1e20 the supply is 1/(pi k), which float64 takes for 0."""
    model = Model({"x": "1/2 + atan(-k*y)/pi - x", "y": "1 - y"}, positive=["x", "y"])
    results = solve(model, {"k": [1, 1e20]}, sampling={"initial": 2})
    assert (results.verdict == "global").all()
    np.testing.assert_allclose(results.equilibrium.sel(state="x"), [0.25, 1e-20 / np.pi], rtol=1e-12)


def test_a_parameter_may_sit_on_a_removable_singularity(solve):
    """At p = 0 this is the growth law of Gompertz."""
    model = Model({"x": "x*(1 - x^p)/p"}, positive=["x"])
    results = solve(model, {"p": 0}, {"x": 0.1}, solver={"t_max": 2, "stop_early": False})
    assert results.final.item() == pytest.approx(0.1 ** np.exp(-2), rel=1e-5)
    assert (results.equilibrium.item(), results.spectral_abscissa.item()) == pytest.approx((1, -1))


def test_rates_twelve_decades_apart_have_one_equilibrium(solve):
    model = Model({"A": "1 - k*A + k*B", "B": "k*A - k*B - B"}, positive=["A", "B"])
    results = solve(model, {"k": [1e4, 1e6, 1e7, 1e8, 1e9, 1e10, 1.234567e11, 1e12]}, sampling=FEW)
    assert (results.verdict == "global").all()
    assert (results.census_count == 1).all()
    np.testing.assert_allclose(results.equilibrium.sel(state="A"), 1 + 1 / results.k, rtol=1e-8)


def test_a_formula_that_stays_at_zero_gives_the_disease_free_state(solve):
    """One that passes through 0 gives an endemic state that is not there yet."""
    equations = {"S": "mu*N - beta*S*I/N - mu*S", "I": "beta*S*I/N - (gamma + mu)*I"}
    parameters = {"N": 1e6, "mu": "1/(70*365)", "gamma": "1/3", "R0": [0.9, 1, 1.001]}
    formulas = {
        ("global", "global", "global"): {"S": "min(N, N/R0)", "I": "max(0, mu*N/beta*(R0 - 1))"},
        ("infeasible", "infeasible", "global"): {"S": "N/R0", "I": "mu*N/beta*(R0 - 1)"},
    }
    for verdicts, formula in formulas.items():
        model = Model(equations, positive=["S", "I"], define={"beta": "R0*(gamma + mu)"}, equilibrium=formula)
        assert words(solve(model, parameters, sampling=FEW).verdict) == list(verdicts)


def test_only_the_rounding_of_parameters_is_neutral(solve):
    model = Model(EPIDEMIC, positive=["S", "I"], targets={"free": {"I": 0}})
    rates = [0.3 - 1e-13, 0.3, 0.1 + 0.2, 0.3 + 4e-16, 0.3 + 1e-13, 0.3 + 1e-9]
    results = solve(model, {"m": 0.1, "g": 0.2, "b": rates}, sampling={"initial": 2})
    assert words(results.census_stability[:4, 0]) == ["stable", "neutral", "neutral", "neutral"]
    assert words(results.target_verdict) == ["global"] * 4 + ["unstable"] * 2
    assert words(results.interior_equilibria) == [0, 0, 0, 0, 1, 1]
    assert results.equilibrium[-1, 1] == pytest.approx(1e-10 / 0.09, rel=1e-5)


def test_a_double_root_persists_and_its_ghost_does_not(solve):
    model = Model({"x": "0.3*x*(1 - x/1.1) - h"})
    results = solve(model, {"h": [0.0825 - 1e-13, 0.0825, 0.0825 + 1e-13]}, {"x": [0.1, 2]})
    assert words(results.interior_equilibria) == [2, 1, 0]
    assert words(results.verdict) == ["local", "unstable", "infeasible"]


def test_a_far_threshold_leaves_the_eigenvalues_alone(solve):
    model = Model(EPIDEMIC | {"I": EPIDEMIC["I"] + " - ifelse(I > 0.3, 0.2*I, 0)"}, positive=["S", "I"])
    grid = {"m": 0.1, "b": {"min": 0.1, "max": 2, "n": 8}, "g": {"min": 0.1, "max": 1, "n": 8}}
    results = solve(model, grid, sampling=FEW)
    endemic = results.b > results.g + 0.1
    assert (results.verdict == np.where(endemic, "global", "infeasible")).all()
    assert (results.census_stability.isel(census=0) == "stable").all()
    assert results.convergence_time.max() < 1e4


def test_twenty_thresholds_leave_one_stable_equilibrium(solve):
    steps = "".join(f" - ifelse(x > {k / 20}, 0.01, 0)" for k in range(1, 21))
    results = solve(Model({"x": "1 - x" + steps}, positive=["x"]), sampling=FEW)
    assert (results.verdict, results.census_stability[0]) == ("global", "stable")
    assert results.equilibrium.item() == pytest.approx(0.84)


def test_four_patches_have_a_disease_free_state(solve):
    """Allen, Bolker, Lou and Nevai (2007), on a ring."""
    equations = {}
    for k in range(4):
        new = f"(b*S{k}*I{k}/(S{k} + I{k}) - I{k})"
        for state, sign in (("S", "-"), ("I", "+")):
            equations[f"{state}{k}"] = f"{state}{(k - 1) % 4} + {state}{(k + 1) % 4} - 2*{state}{k} {sign} {new}"
    free = {f"I{k}": 0 for k in range(4)}
    model = Model(equations, positive=list(equations), domain=" + ".join(equations) + " == 4", targets={"free": free})
    results = solve(model, {"b": [0.5, 2]}, sampling=FEW)
    assert words(results.target_verdict) == ["global", "unstable"]
    np.testing.assert_allclose(results.target_equilibrium.squeeze(), [[1, 0] * 4] * 2, rtol=1e-12)


def test_an_equilibrium_beyond_a_pole_is_ignored(solve):
    model = Model(
        {"a": "on(a) - k*c*off(a)", "b": "k*a*on(b) - off(b)", "c": "k*b*on(c) - off(c)"},
        positive=["a", "b", "c"],
        define={"on(z)": "(2 - z)/(2.05 - z)", "off(z)": "z/(0.05 + z)"},
    )
    results = solve(model, {"k": [0.8, 1, 2]}, {"a": 0.3, "b": 0.2, "c": 0.1})
    assert (results.verdict == "unstable").all()
    assert (results.census_count == 1).all()
    np.testing.assert_allclose(results.equilibrium.sel(k=1), 1, rtol=1e-12)


def test_an_absurd_start_costs_a_verdict_only_if_the_user_gave_it(solve):
    gate = "0.1*exp((v + 60)/40)*(1 - n) - 0.12*exp(-(v + 65)/20)*n"
    model = Model({"v": "I - 0.3*(v + 55) - 30*n^4*(v + 77)", "n": gate}, positive=["n"])
    results = solve(model, {"I": [0, 10, 50]})
    assert (results.verdict == "global").all()
    again = solve(model, {"I": 0}, {state: {"rows": results.initial[0].sel(state=state).values} for state in "vn"})
    assert (again.outcome == "converged").all()  # so the stored starts are those that were integrated
    assert solve(model, {"I": 0}, {"v": -1e5, "n": 0.5}).reason == "start_failed"


def test_a_start_where_nothing_moves_costs_no_verdict(solve):
    assert solve(Model({"x": "-x*exp(-x^2)"}), sampling=FEW).verdict == "global"


@pytest.mark.parametrize(
    ("equations", "verdict"),
    [
        ({"x": "y - x^3", "y": "-x^3"}, "global"),  # x^4/4 + y^2/2 falls at the rate x^6
        ({"x": "y - x^3", "y": "-x^3", "w": "x^2 - w"}, "global"),
        ({"x": "y + x^3*(1 - x^2)", "y": "-x^3"}, "unstable"),
        ({"x": "-x^7", "y": "x - y"}, "global"),
    ],
)
def test_a_neutral_target_may_attract_as_slowly_as_it_likes(solve, equations, verdict):
    results = solve(Model(equations), sampling=FEW)
    assert (results.verdict, results.census_stability[0]) == (verdict, "neutral")


def test_the_census_gains_a_state_that_only_a_start_finds(solve):
    """The well is too narrow for any seed, and adds a stable root and an unstable one."""
    model = Model({"x": "-x + 60*exp(-((x - 50)*1e4)^2)"})
    results = solve(model, {}, {"x": [1, 50, 50.00001]})
    assert (results.verdict, results.interior_equilibria >= 2) == ("local", True)
    stable = results.census_stability == "stable"
    np.testing.assert_allclose(results.census_state[stable].squeeze(), [0, 50 + 1e-4 * np.log(1.2) ** 0.5], rtol=1e-9)
    np.testing.assert_allclose(results.census_share[stable], [1 / 3, 2 / 3])


def test_a_state_that_is_drained_to_zero_rests_there(solve):
    results = solve(Model({"x": "x*(1 - x) - 0.16"}, positive=["x"]), {}, {"x": [0.1, 0.5]})
    np.testing.assert_allclose(results.census_state[:3].squeeze(), [0.8, 0, 0.2])
    assert words(results.census_stability[:3]) == ["stable", "stable", "unstable"]


@pytest.mark.parametrize("name", ["goh-type2", "leslie-gower", "ivlev", "seir", "two-strains"])
def test_ordinary_points_need_no_more_digits(name, monkeypatch):
    asked = []
    monkeypatch.setattr(verification, "equilibrium", lambda *arguments: asked.append(arguments))
    scan = Scan(name)
    low, high = scan.points.bounds()
    survey = Evaluator(scan).survey(np.random.default_rng(0).uniform(low, high, (200, len(low))))
    assert len(survey.census.equilibria) >= 200
    assert not asked


def ring(outer):
    """A stable focus at the origin, a repelling cycle of radius 1, and for outer = 1 an attracting one of radius 2."""
    growth = f"({outer})*(1 - x^2 - y^2)*(x^2 + y^2 - 4)/(4 + (x^2 + y^2)^2) - (1 - ({outer}))/100"
    return {"x": f"({growth})*x - 3*y", "y": f"({growth})*y + 3*x"}


@pytest.mark.slow
@pytest.mark.parametrize("rate", ["-(z - 1)^3", "1e-7*(1 - z)"])
def test_a_cycle_counts_while_states_that_do_not_act_on_it_still_settle(solve, rate):
    results = solve(Model({**ring("b"), "z": rate}), {"b": [0, 1]}, {"x": [0.5, 3], "y": [0.1], "z": [4]})
    assert words(results.verdict) == ["global", "local"]


@pytest.mark.slow
def test_a_cycle_does_not_count_while_a_state_that_will_end_it_still_settles(solve):
    model = Model({**ring("z"), "z": "-b*z"}, equilibrium={"x": 0, "y": 0, "z": 0})
    results = solve(model, {"b": [1e-2, 1e-7]}, {"x": [3], "y": [0.1], "z": [1]})
    assert words(results.verdict) == ["global", "undecided"]


def test_what_rounding_leaves_of_a_zero_is_no_scale():
    x, y = "((x - 20.9) - 1)", "((y - 10.8) - 2)"
    growth = f"(k + 2*({x}^2 + {y}^2) - ({x}^2 + {y}^2)^2)"
    focus = {"x": f"{growth}*{x} - 2*{y}", "y": f"{growth}*{y} + 2*{x}"}
    model = Model({**focus, "u": "-0.000788*u - v", "v": "u - 0.000788*v"})
    scan = Scan(model, {"k": [-1.5, -0.5, 0.5]}, sampling={"initial": 8})
    assert (Evaluator(scan).survey(scan.points.values()).points.scale > 1).all()
