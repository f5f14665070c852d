"""Verdicts and trajectories against proven boundaries, SciPy and mpmath."""

import mpmath
import numpy as np
import pytest
import sympy
import xarray
from scipy.integrate import solve_ivp

from scanner import Model, Scan
from scanner.evaluate import Evaluator
from scanner.model import star, symbol
from scanner_kernels.codes import LyapunovVerdict, Outcome

WIDE = {"min": 1e-3, "max": 1e2, "scale": "log"}


def decades(low, high, **more):
    return {"min": low, "max": high, "scale": "log", **more}


def assert_map(verdict, expected, clear):
    """No verdict is wrong, and none is undecided where it is `clear` of a boundary."""
    assert ((verdict == expected) | (verdict == "undecided")).all()
    assert not ((verdict == "undecided") & clear).any()
    assert len(set(expected.values.ravel())) > 1


def choose(*pairs, otherwise):
    for condition, word in reversed(pairs):
        otherwise = xarray.where(condition, word, otherwise)
    return otherwise


def test_the_rosenzweig_macarthur_region(solve):
    results = solve("goh-type2", output={"keep": "points"})
    assert (results.sizes["K"], results.sizes["d"], results.outcome_count.sum("fate").max()) == (128, 128, 64)
    K, prey = results.K, results.d / (0.5 - results.d)
    expected = choose((prey >= K, "infeasible"), (2 * prey + 1 >= K, "global"), otherwise="unstable")
    assert_map(results.verdict, expected, (abs(K / prey - 1) > 0.01) & (abs(K / (2 * prey + 1) - 1) > 0.01))
    cycles = results.outcome_count.sel(fate="oscillating").where(1.01 * (2 * prey + 1) < K, 64)
    assert (cycles == 64).all()


def test_the_threshold_of_an_epidemic(solve):
    """The disease-free state is globally stable if and only if R0 <= 1 (Korobeinikov 2004)."""
    model = Model(
        {"S": "m - b*S*I - m*S", "E": "b*S*I - (s + m)*E", "I": "s*E - (g + m)*I"},
        positive=["S", "E", "I"],
        equilibrium={"S": 1, "E": 0, "I": 0},
        lyapunov={"V": "S - 1 - log(S) + E + (s + m)/s*I"},
    )
    parameters = {"b": decades(0.03, 1), "m": decades(1e-3, 0.1), "s": decades(0.05, 50), "g": 0.1}
    results = solve(
        model, parameters, dict.fromkeys("SEI", decades(1e-6, 1)), sampling={"parameters": 512, "initial": 8}
    )
    r0 = results.b * results.s / (results.s + results.m) / (0.1 + results.m)
    assert_map(results.verdict, choose((r0 <= 1, "global"), otherwise="unstable"), abs(r0 - 1) > 0.01)
    assert (results.lyapunov_verdict == choose((r0 <= 1, "holds"), otherwise="increases")).all()
    assert (results.interior_equilibria == (r0 > 1)).all()


def test_the_region_of_three_competitors(solve):
    """Globally stable if a + b < 2; beyond, a heteroclinic cycle attracts (May and Leonard 1975)."""
    rates = {x: f"{x}*(1 - {x} - a*{y} - b*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    parameters = {"a": {"min": 0.1, "max": 0.9, "n": 12}, "b": {"min": 1.013, "max": 2, "n": 12}}
    results = solve(Model(rates, positive=list(rates)), parameters, dict.fromkeys("xyz", WIDE), sampling={"initial": 8})
    total = results.a + results.b
    assert_map(results.verdict, choose((total < 2, "global"), otherwise="unstable"), abs(total / 2 - 1) > 0.01)
    assert set(results.outcome.where(total > 2.02, "undecided").values.ravel()) == {"undecided"}


def test_two_competitors_on_and_off_their_bifurcations(solve):
    model = Model({"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}, positive=["x", "y"])
    results = solve(
        model, {"a": [0.5, 1, 1.5], "b": [0.5, 1, 1.5]}, {state: {"min": 0, "max": 2, "n": 5} for state in "xy"}
    )
    assert results.verdict.values.tolist() == [
        ["global", "infeasible", "infeasible"],
        ["infeasible", "local", "infeasible"],
        ["infeasible", "infeasible", "unstable"],
    ]
    coexisting = results.isel(a=0, b=0)
    assert coexisting.outcome_count.sum() == 16
    assert coexisting.final.sel(x_init=0, y_init=2).values == pytest.approx([0, 1], abs=0.01)


@pytest.mark.slow
def test_a_million_leslie_gower_trajectories(solve):
    four = {"n": 5} | decades(1e-2, 1e2)
    parameters = dict.fromkeys(["r1", "r2", "a1", "a2"], four) | {"b1": [0, 1e-2, 1e-1, 1, 10, 100]}
    starts = dict.fromkeys("HP", decades(1e-6, 1e6))
    results = solve("leslie-gower", parameters, starts, sampling={"initial": 268}, output={"keep": "points"})
    assert results.outcome_count.sum() > 10**6
    assert set(results.verdict.values.ravel()) == {"global"}
    assert set(results.lyapunov_verdict.values.ravel()) == {"holds"}
    assert results.peak_vdot.max() <= 0


def logarithmic_flow(model, values):
    states = [symbol(name) for name in model.states]
    rates = sympy.lambdify([states], [rate.subs({symbol(k): v for k, v in values.items()}) for rate in model.rates])
    return lambda _, u: np.array(rates(np.exp(u))) / np.exp(u)


HOLLING = Model({"x": "x*(1 - x/K) - y*x**n/(h + x**n)", "y": "y*(x**n/(h + x**n) - d - c*y)"}, positive=["x", "y"])
VOLTERRA = Model(
    {x: f"{x}*(1 - {x} - a{x}*{y} - b{x}*{z})" for x, y, z in ("xyz", "yzx", "zxy")}, positive=["x", "y", "z"]
)
RANDOM = {
    "holling": (HOLLING, {"K": (1, 4), "n": (1, 2), "h": (0.3, 1), "d": (0.2, 0.7), "c": (0, 0.1)}),
    "volterra": (VOLTERRA, dict.fromkeys(["ax", "ay", "az", "bx", "by", "bz"], (-0.4, 1.1))),
}


@pytest.mark.slow
@pytest.mark.parametrize("family", RANDOM)
def test_random_models_agree_with_scipy(solve, family):
    model, ranges = RANDOM[family]
    tables = (
        {k: {"min": low, "max": high} for k, (low, high) in ranges.items()},
        dict.fromkeys(model.states, decades(0.02, 3)),
    )
    sampling = {"parameters": 24, "initial": 2, "seed": 5}
    short = solve(model, *tables, sampling=sampling, solver={"rtol": 1e-10, "t_max": 30, "stop_early": False})
    fates = solve(model, *tables, sampling=sampling)
    seen = set()
    for i, j in np.ndindex(24, 2):
        fate = fates.isel(sample=i, start=j)
        if fate.outcome == "skipped":
            continue
        flow = logarithmic_flow(model, {name: fate[name].item() for name in ranges})
        start = np.log([fate[f"{name}_init"] for name in model.states])
        end = fate.t_end.item()
        exact = solve_ivp(flow, (0, max(30, 6 * end)), start, "LSODA", rtol=1e-12, atol=1e-12, dense_output=True).sol
        assert short.final[i, j].values == pytest.approx(np.exp(exact(30)), rel=1e-7)
        assert fate.final.values == pytest.approx(np.exp(exact(end)), rel=0.01)
        if fate.outcome == "converged":
            assert np.exp(exact(6 * end)) == pytest.approx(fate.equilibrium.values, rel=2e-3)
        else:
            assert fate.outcome == "oscillating"
            assert exact(end) == pytest.approx(exact(end + fate.period.item()), abs=0.01)
        seen.add(fate.outcome.item())
    assert "converged" in seen


@pytest.mark.parametrize("name", ["goh-type2", "ivlev", "holling-4-humped"])
def test_witnesses_hold_in_fifty_digits(name):
    scan = Scan(name, sampling={"initial": 8})
    model, evaluator = scan.model, Evaluator(scan)
    parameters = scan.points.take(np.random.default_rng(0).choice(scan.points.size, 60, replace=False))
    survey = evaluator.survey(parameters)
    found = evaluator.conclude(survey, evaluator.integrate(survey, scan.starts.values())[1])
    candidate = next(iter(model.lyapunov))
    arguments = [[symbol(n) for n in names] for names in (model.parameters, map(star, model.states), model.states)]
    rates, vdot, level = (
        sympy.lambdify(arguments, f, "mpmath")
        for f in (list(model.rates), model.vdot(candidate), model.lyapunov[candidate])
    )
    refuted = np.flatnonzero(np.isfinite(found["witness"][:, 0, 0]))
    assert len(refuted) > 10
    with mpmath.workdps(50):
        for k in refuted[:15]:
            p, witness = (list(map(mpmath.mpf, row)) for row in (parameters[k], found["witness"][k, 0]))
            target = list(mpmath.findroot(lambda *x, p=p: rates(p, x, x), list(found["equilibrium"][k])))
            if found["lyapunov_verdict"][k, 0] == LyapunovVerdict.INCREASES:
                assert vdot(p, target, witness) > 0
            else:
                assert level(p, target, witness) < level(p, target, target)


def test_a_trajectory_does_not_depend_on_its_neighbours():
    scan = Scan("goh-type2")
    evaluator, rng = Evaluator(scan), np.random.default_rng(1)
    parameters, starts = scan.points.take(rng.choice(scan.points.size, 70)), scan.starts.values()
    survey = evaluator.survey(parameters)
    together, tally = evaluator.integrate(survey, starts)
    assert {Outcome.CONVERGED, Outcome.OSCILLATING} < set(together["outcome"].ravel())
    whole = evaluator.conclude(survey, tally)
    for k in range(0, 70, 7):
        alone = evaluator.survey(parameters[k : k + 1])
        (early, one), (late, other) = evaluator.integrate(alone, starts[:5]), evaluator.integrate(alone, starts[5:], 5)
        for name, values in together.items():
            assert np.concatenate([early[name][0], late[name][0]]).tobytes() == values[k].tobytes(), name
        for name, values in evaluator.conclude(alone, evaluator.merge(other, one)).items():
            assert values[0].tobytes() == whole[name][k].tobytes(), name
