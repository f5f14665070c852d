"""What a correct scan of each built-in finds, from proofs and from SciPy."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import scanner
from scanner.model import evaluate
from scanner_kernels.codes import LyapunovVerdict, Outcome, Verdict


def run(model, parameters=None, initial=None, starts=16, **tables):
    return scanner.run(scanner.Scan(model, parameters, initial, sampling={"initial": starts}, **tables)).load()


def grid(low, high, n, scale="linear"):
    return {"min": low, "max": high, "n": n, "scale": scale}


def expect(values, category, where=True):
    """`values` is `category` wherever `where` is true, and that is somewhere."""
    values, where = xr.broadcast(values, xr.DataArray(where))
    assert where.any()
    assert {type(category)(code) for code in values.to_numpy()[where.transpose(*values.dims).to_numpy()]} == {category}


def expect_all_well(found):
    expect(found.verdict, Verdict.GLOBAL)
    expect(found.lyapunov_verdict, LyapunovVerdict.HOLDS)
    assert not found.vdot_violation.any()


def expect_sound(found):
    """No shipped condition is contradicted or left undecided, and no shipped set is broken."""
    comparison = scanner.compare(found)
    assert {name: (c.contradicted, c.undecided) for name, c in comparison.conditions.items()} == dict.fromkeys(
        comparison.conditions, (0, 0)
    )
    assert [name for name, claim in comparison.sets.items() if claim.refuted] == []
    return comparison


def test_leslie_gower():
    found = run("leslie-gower", {"r2": grid(0.05, 20, 8, "log"), "b1": [0, 0.1, 2]})
    expect_all_well(found)
    assert expect_sound(found).conditions["korobeinikov"].coverage == 1


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 3, 10])
def test_the_chain_is_globally_stable(size):
    found = run({"use": "leslie-gower-chain", "size": size}, {"a": [0.1, 3], "q1": [0.5, 10]}, starts=8)
    expect_all_well(found)
    assert (found.interior_equilibria == 1).all()


def test_a_chain_without_its_upper_levels_ends_at_the_shorter_chains_equilibrium():
    starts = {"H": 2, "P1": [0, 3], "P2": 0, "P3": 0}
    found = run({"use": "leslie-gower-chain", "size": 3}, {"a": 3, "q1": 2}, starts)
    expect(found.outcome, Outcome.OTHER_EQUILIBRIUM)
    np.testing.assert_allclose(found.final, [[1, 0, 0, 0], [1 / 7, 2 / 7, 0, 0]], rtol=1e-3)


@pytest.fixture(scope="module")
def modified():
    return run("modified-leslie-gower", {"a1": grid(0.05, 100, 24, "log"), "k1": grid(0.01, 10, 24, "log")})


def test_theorem_6_holds_nowhere_because_two_clauses_exclude_each_other(modified):
    result = scanner.compare(modified).conditions["theorem_6"]
    assert (result.holds, result.holds_infeasible) == (0, 0)
    assert len(result.clauses) == 3 and all(result.clauses.values())
    assert ["L1 < r1*k1/(2*a1)", "4*(r1 + b1*k1) < a1"] in result.never_together


def test_the_other_claims_about_the_modified_model_stand(modified):
    conditions = expect_sound(modified).conditions
    assert all(conditions[name].confirmed for name in ("proposition_5", "linear_analysis", "dulac"))
    assert (
        (modified.interior_equilibria == 1).where(modified.condition_holds.sel(condition="proposition_5"), True).all()
    )
    assert {Verdict.UNSTABLE, Verdict.LOCAL} <= set(np.unique(modified.verdict))


def test_ivlev():
    found = run("ivlev", {"a": grid(0.5, 20, 14), "d": grid(0.02, 0.95, 12)})
    assert ((found.verdict == Verdict.INFEASIBLE) == (1 - np.exp(-found.a) <= found.d)).all()
    expect(found.lyapunov_verdict, LyapunovVerdict.HOLDS, (found.a <= 2) & (found.verdict != Verdict.INFEASIBLE))
    assert 0 < expect_sound(found).conditions["theorem_2_3"].coverage < 0.2
    lemma = found.condition_holds.sel(condition="lemma_2_1")
    assert lemma.any() and (found.interior_equilibria == 1).where(lemma, True).all()


def test_ivlev_with_three_equilibria():
    found = run("ivlev", {"r": 2.7, "a": 12, "d": 0.15, "delta": 1.5})
    assert (found.verdict, found.interior_equilibria) == (Verdict.LOCAL, 3)
    assert found.equilibrium.sel(state="N") == pytest.approx(0.700563, abs=1e-6)


def test_ivlev_refuge():
    found = run("ivlev-refuge", {"a": grid(0.3, 10, 12), "m": grid(0, 0.9, 8)})
    theorem = (found.a * (1 - found.m) * 2 <= 2) & (found.verdict != Verdict.INFEASIBLE)
    expect(found.verdict, Verdict.GLOBAL, theorem)
    expect(found.lyapunov_verdict, LyapunovVerdict.HOLDS, theorem)
    assert expect_sound(found).conditions["theorem_2_3"].holds == theorem.sum()


def test_rosenzweigs_prey_can_die_out():
    prey = brentq(lambda n: n**0.5 * (1 - n) - 2 * (n**0.5 - 0.6), 0.3, 1)
    predator = 2 * (prey**0.5 - 0.6)
    found = run("rosenzweig", {"mu": 0.5, "d": 0.6}, {"N": 0.01, "P": [predator, 1]})
    np.testing.assert_allclose(found.equilibrium, [0.578170, 0.320749], atol=1e-6)
    assert (found.verdict, found.lyapunov_verdict) == (Verdict.LOCAL, LyapunovVerdict.INCREASES)
    assert found.max_vdot[0, 0] >= 0.146438 - 1e-6
    at = dict(r=1, K=1, b=1, c=1, mu=0.5, d=0.6, delta=0.5, N=0.01, P=predator, N_star=prey, P_star=predator)
    assert evaluate(scanner.Scan("rosenzweig").model.vdot("wang_ma"), at) == pytest.approx(0.146438, abs=1e-6)
    assert (found.outcome[1], found.final[1, 0]) == (Outcome.OTHER_EQUILIBRIUM, 0)


def test_rosenzweigs_prey_dies_out_at_the_right_time():
    def with_root(t, state):  # in u = sqrt(N) the field is smooth, and extinction is a plain crossing
        u, p = state
        return [(u * (1 - u**2) - p) / 2, (u - 0.5 * p - 0.6) * p]

    (moment,) = solve_ivp(with_root, (0, 1), [0.1, 1], events=lambda t, state: state[0], rtol=1e-10).t_events[0]
    assert moment == pytest.approx(0.2376, abs=1e-4)
    before, after = (
        run("rosenzweig", {"mu": 0.5, "d": 0.6}, {"N": 0.01, "P": 1}, solver={"t_max": t_max, "stop_early": False})
        for t_max in (moment - 1e-3, moment + 1e-3)
    )
    assert before.final.sel(state="N") > 0
    assert after.final.sel(state="N") == 0


def test_wang_and_mas_function_fails_for_every_mu_below_1():
    found = run("rosenzweig", {"mu": [0.3, 0.5, 0.7, 0.9, 1], "d": [0.2, 0.6, 0.9]})
    expect(found.lyapunov_verdict, LyapunovVerdict.INCREASES, found.mu < 1)
    assert not (found.verdict == Verdict.GLOBAL).where(found.mu < 1, False).any()
    expect_all_well(found.sel(mu=1))
    assert scanner.compare(found).conditions["example_3_2"].contradicted


def test_holling_2_has_a_lyapunov_function_exactly_where_predicted():
    found = run("holling-2", {"K": grid(0.3, 12, 16), "d": grid(0.03, 0.8, 12)})
    excess = found.K - 1 - found.equilibrium.sel(state="N")
    expect(found.lyapunov_verdict, LyapunovVerdict.HOLDS, excess <= 0)
    expect(found.lyapunov_verdict, LyapunovVerdict.INCREASES, excess > 0)
    expect_sound(found)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "omega"), [("holling-3", 0), ("holling-4", 0.5)])
def test_a_falling_isocline_gives_a_lyapunov_function(name, omega):
    found = run(name, {"K": grid(0.6, 24, 14), "d": grid(0.03, 0.95, 10)})
    falling = ((found.K - omega) ** 3 <= 27 * found.K) & (found.verdict != Verdict.INFEASIBLE)
    expect(found.lyapunov_verdict, LyapunovVerdict.HOLDS, falling)
    assert expect_sound(found).verdicts["unstable"]


def test_the_humped_response_can_be_bistable():
    # g(N) > d only between 0.75 and 1.33, so at K = 1.5 a few predators starve, while many hold the prey down.
    found = run("holling-4-humped", {"K": 1.5, "omega": 2, "d": 0.245, "delta": 0.001}, {"N": 1.0, "P": [0.01, 1.5]})
    assert found.verdict == Verdict.LOCAL
    assert found.outcome.to_numpy().tolist() == [Outcome.OTHER_EQUILIBRIUM, Outcome.CONVERGED]
    np.testing.assert_allclose(found.final[0], [1.5, 0], atol=2e-2)


def test_ivlev_diffusion():
    found = run("ivlev-diffusion", {"a": [1.5, 2, 4.5], "d": 0.4}, starts=2, space={"cells": [12, 6]})
    np.testing.assert_allclose(found.equilibrium.sel(state="N"), -np.log(0.6) / found.a)
    expect_all_well(found.sel(a=[1.5, 2]))
    assert found.verdict.sel(a=4.5) == Verdict.UNSTABLE


def test_logistic():
    expect_all_well(run("logistic", {"r": [0.01, 100], "K": [0.01, 1, 100]}))


def test_gohs_spheres_run_opposite_to_the_text():
    found = run("goh-spheres", initial={"N1": grid(0.2, 5, 24, "log"), "N2": grid(0.2, 5, 24, "log")})
    square = np.log(found.N1_init) ** 2 + np.log(found.N2_init) ** 2 + np.log(found.N3_init) ** 2
    assert ((found.outcome == Outcome.CONVERGED) == (square < 1)).all()
    assert (abs((np.log(found.final) ** 2).sum("state") - 2) < 1e-2).where(square > 1, True).all()
    assert found.verdict == Verdict.LOCAL
    assert found.safe_level.item() == pytest.approx(1, rel=0.02)
    refuted = {name: claim.refuted for name, claim in scanner.compare(found).sets.items()}
    assert refuted == {"confinement": False, "drawn_inwards": True, "inner_ball": False}


def test_two_species_have_gohs_matrix_exactly_where_predicted():
    axes = {"a11": [-1, 0.3], "a12": grid(-2.9, 2, 9), "a21": grid(-2.9, 2, 9), "b2": [-0.4, 1]}
    found = run({"use": "lotka-volterra", "size": 2}, axes, starts=8)
    feasible = found.verdict != Verdict.INFEASIBLE
    exists = (found.a11 < 0) & (-found.a11 > found.a12 * found.a21)
    assert (np.isfinite(found.derived.sel(quantity="c1")) == exists).where(feasible, True).all()
    expect(found.verdict, Verdict.GLOBAL, feasible & exists)
    expect(found.lyapunov_verdict, LyapunovVerdict.HOLDS, feasible & exists)
    expect(found.lyapunov_verdict, LyapunovVerdict.SKIPPED, feasible & ~exists)


@pytest.mark.slow
def test_four_species_with_gohs_matrix_are_globally_stable():
    found = run({"use": "lotka-volterra", "size": 4}, {"a12": grid(-2.9, 2, 9), "a21": grid(-2.9, 2, 9)}, starts=8)
    comparison = expect_sound(found)
    assert comparison.lyapunov["goh"].holds == comparison.conditions["goh_diagonal"].confirmed > 0


def test_pest_control():
    found = run("pest-control", {"b": [0.1, 1, 10], "alpha22": [0.05, 5], "alpha12": 2})
    expect_all_well(found)
    assert (found.equilibrium.sel(state="P") == found.b / 2).all()


def test_gohs_theorem_2_covers_part_of_the_true_region():
    found = run("goh-type2", {"K": grid(0.5, 8, 24), "d": grid(0.02, 0.4, 24)})
    prey = found.d / (0.5 - found.d)
    hopf = 2 * prey + 1
    expect(found.verdict, Verdict.INFEASIBLE, prey > found.K)
    expect(found.verdict, Verdict.GLOBAL, (prey < found.K) & (0.99 * hopf > found.K))
    expect(found.outcome, Outcome.OSCILLATING, (1.01 * hopf < found.K) & (prey > 0.2))
    expect(found.verdict, Verdict.UNSTABLE, 1.01 * hopf < found.K)
    expect(found.lyapunov_verdict, LyapunovVerdict.HOLDS, (prey < found.K) & (prey + 1 > found.K))
    expect(found.lyapunov_verdict, LyapunovVerdict.INCREASES, prey + 1.001 < found.K)
    exact = ((prey < found.K) & (prey + 1 >= found.K)).sum() / ((prey < found.K) & (hopf >= found.K)).sum()
    assert expect_sound(found).conditions["goh_theorem_2"].coverage == pytest.approx(float(exact), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rest"), [("goh-allee", [6, 1.4]), ("goh-aggregation", [5.999706, 1.400165])])
def test_gohs_examples_beyond_kolmogorovs_theorem(name, rest):
    found = run(name, initial={"H": [1e-3, 0.5, 5.9998, 6, 100], "P": [1e-3, 0.3, 1.4, 1.4001, 100]})
    np.testing.assert_allclose(found.equilibrium, rest, atol=1e-6, rtol=0)
    expect_all_well(found)
    expect_sound(found)


def test_gohs_example_5_is_stable_where_its_function_increases():
    found = run("goh-quadratic", {"g1": grid(0.2, 3, 10), "d": grid(0.15, 2.45, 12)})
    feasible = found.d + 1 + found.g1 * found.d - found.d**2 > 0
    between = (found.g1 / 2 * 1.01 < found.d) & (found.d < found.g1 * 0.97)
    expect(found.verdict, Verdict.UNSTABLE, found.d < found.g1 / 2 * 0.999)
    expect(found.verdict, Verdict.GLOBAL, feasible & (found.d > found.g1 / 2 * 1.01))
    expect(found.lyapunov_verdict, LyapunovVerdict.HOLDS, feasible & (found.d > found.g1))
    expect(found.lyapunov_verdict, LyapunovVerdict.INCREASES, between)
    edge = (found.g1 - found.d).where(between)
    level = edge - found.d - found.d * np.log(edge / found.d)
    assert abs(found.safe_level / level - 1).max() < 0.02
    assert not found.set_broken.any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("seir", {"beta": grid(0.1, 3, 7), "gamma": grid(0.05, 1.5, 5)}),
        ("virus-immunity", {"beta": grid(0.04, 2, 7, "log"), "c": grid(0.03, 2, 5, "log")}),
        ("two-strains", {"beta1": grid(0.2, 3.1, 7), "beta2": grid(0.1, 3, 7)}),
    ],
)
def test_an_infection_has_one_global_target_everywhere_and_a_theorem_for_each(name, axes):
    found = run(name, axes, starts=8)
    stable = (found.verdict == Verdict.GLOBAL) + (found.target_verdict == Verdict.GLOBAL).sum("target")
    assert (stable == 1).all()
    comparison = scanner.compare(found)
    for result in (*comparison.conditions.values(), *comparison.lyapunov.values()):
        assert (result.contradicted, result.coverage) == (0, 1)
