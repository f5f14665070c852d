"""What is found for published models, against the theorems that are known."""

import numpy as np
import pytest
import sympy

import scanner
from scanner import Scan
from scanner.model import evaluate, star, symbol
from scanner.variables import Proof
from scanner_kernels.codes import Verdict

WHOLLY = (
    *("leslie-gower", "chain", "pest-control", "logistic", "sir", "saturated", "sirs", "closed sirs", "triangle"),
    *("measles", "seir", "virus", "virus-immunity", "host and vector", "two groups", "numbers only", "damped spring"),
)


@pytest.mark.slow
@pytest.mark.parametrize("name", WHOLLY)
def test_every_global_point_is_proved(proved, name):
    for share in proved(name).shares:
        assert share.proved == share.stable > 0
        assert share.contradicted == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["leslie-gower", "chain", "pest-control", "logistic", "closed sirs", "two groups"])
def test_the_textbooks_theorem_needs_no_condition(proved, name):
    assert [theorem.condition for theorem in proved(name).theorems if theorem.target is None] == [""]


def test_sirs_needs_no_condition_either(proved):
    assert proved("sirs").theorems[0].condition == ""


def test_the_threshold_is_r0_and_includes_1(proved):
    results = proved("sir").dataset
    free = results.target_proof.sel(target="free") == Proof.LYAPUNOV
    assert (free == (results.b * 2 <= results.g + 0.1 + 1e-12)).all()
    assert free.sel(b=0.15, g=0.2)
    assert ((results.proof == Proof.LYAPUNOV) == ~free).all()


def test_gohs_theorem_is_found_again_and_dulac_reaches_the_hopf_line(proved):
    proofs = proved("goh-type2")
    results, (goh, *_) = proofs.dataset, proofs.theorems
    assert (goh.candidate, goh.condition) == ("goh", "K*w <= H_star*w + 1")
    prey = results.d / (0.5 - results.d)
    feasible = prey < results.K * (1 - 1e-9)
    assert ((results.proof == Proof.LYAPUNOV) == (feasible & (prey + 1 >= results.K))).all()
    assert ((results.proof > Proof.NONE) == (feasible & (2 * prey + 1 > results.K))).all()


@pytest.mark.slow
def test_most_of_the_modified_leslie_gower_model_is_proved(proved):
    (share,) = proved("modified-leslie-gower").shares
    assert share.proved >= 0.7 * share.stable
    assert share.contradicted == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sirs", "two groups", "chain", "virus", "two-strains", "modified-leslie-gower"])
def test_the_printed_function_and_condition_are_the_theorems(proved, name):
    """The text is read back, and dV/dt or the divergence is evaluated by SymPy at random states."""
    proofs, random = proved(name), np.random.default_rng(0)
    scan = scanner.store.scan_of(proofs.dataset)
    model, states = scan.model, list(map(symbol, scan.model.states))
    names = {key: symbol(key) for key in (*model.parameters, *model.states, *map(star, model.states))}
    values = dict(zip(scan.points.names, scan.points.take(np.arange(scan.points.size)).T, strict=True))
    for theorem in proofs.theorems:
        holds = proofs.dataset.proof_holds.sel(proof_theorem=theorem.number).values.ravel() == 1
        target = proofs.dataset.target_equilibrium.sel(target=theorem.target) if theorem.target else None
        stars = (proofs.dataset.equilibrium if target is None else target).values.reshape(-1, len(states))[holds]
        scope = {key: column[holds] for key, column in values.items()}
        scope |= dict(zip(map(star, model.states), stars.T, strict=True))
        assert not theorem.condition or evaluate(model.condition(theorem.condition).when, scope).all()
        sizes = np.where(stars > 0, stars, stars.max(axis=1, keepdims=True))
        scope |= {
            x: size * np.exp(random.normal(0, 2, (50, len(size))))
            for x, size in zip(model.states, sizes.T, strict=True)
        }
        function = sympy.sympify(theorem.function, names)
        terms = [function.diff(x) * rate for x, rate in zip(states, model.rates, strict=True)]
        if theorem.kind == "dulac":
            terms += [function * rate.diff(x) for x, rate in zip(states, model.rates, strict=True)]
        found = np.array([evaluate(term, scope) for term in terms])
        assert (found.sum(axis=0) <= 1e-9 * abs(found).sum(axis=0)).all()


def claiming_global(results):
    """Every point that has a target, whatever became of its starts."""
    verdict = results.verdict.copy(
        data=np.where(results.verdict == Verdict.INFEASIBLE, results.verdict, Verdict.GLOBAL)
    )
    return results.assign(verdict=verdict.astype(np.int8))


WIDE = {"min": 1e-4, "max": 1e2, "scale": "log"}
TREACHEROUS = {
    "two stable states": (
        {"x": "x*(1 - x/K) - y*x^2/(h + x^2)", "y": "c*(b - y) + e*x*y/(1 + x)"},
        {"K": (3, 14), "h": (0.3, 1.2), "b": (1, 2.5), "c": (0.5, 2), "e": (0.001, 0.05)},
    ),
    "two cycles": (
        {"x": "x*(1 - x/K) - x*y/(1 + b*x + h*x^2)", "y": "y*(x/(1 + b*x + h*x^2) - d)"},
        {"K": (1, 9), "h": (0.02, 0.5), "b": (0.01, 1), "d": (0.2, 0.7)},
    ),
    "competitors": ({"x": "x*(1 - x - a*y)", "y": "r*y*(1 - y - b*x)"}, {"a": (0.1, 2), "b": (0.1, 2), "r": (0.5, 2)}),
    "allee": (
        {"x": "x*(x - a)*(1 - x) - x*y", "y": "y*(x - d - c*y)"},
        {"a": (-0.3, 0.3), "d": (0.5, 0.95), "c": (0.01, 1)},
    ),
    "three in a ring": (
        {x: f"{x}*(1 - {x} - a*{y} - b*{z})" for x, y, z in ("xyz", "yzx", "zxy")},
        {"a": (0.1, 0.95), "b": (0.3, 1.9)},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TREACHEROUS)
def test_nothing_is_proved_that_a_wide_scan_refutes_though_the_store_says_global(proved, name):
    equations, ranges = TREACHEROUS[name]
    ranges = {key: {"min": low, "max": high} for key, (low, high) in ranges.items()}
    model, sampling = (
        {"positive": list(equations), "equations": equations},
        {"parameters": 128, "initial": 32, "seed": 3},
    )
    scan = Scan(model, ranges, dict.fromkeys(equations, WIDE), sampling=sampling, solver={"max_steps": 5000})
    truth = scanner.run(scan, progress=False)
    refuted = truth.verdict.isin([Verdict.LOCAL, Verdict.UNSTABLE])
    has_proof = proved(claiming_global(truth)).dataset.proof > Proof.NONE
    assert refuted.sum() > 5
    assert not (has_proof & refuted).any()
    assert name not in ("competitors", "three in a ring") or has_proof.any()


def test_a_draft_that_is_too_long_is_dropped_and_that_is_said(proved, monkeypatch):
    monkeypatch.setattr("scanner.proof.covering.TERMS_PER_STATE", 0)
    proofs = proved(scanner.run(Scan({"positive": ["x"], "equations": {"x": "x*(a - x)"}}, {"a": 2}), progress=False))
    assert not proofs.theorems
    assert "too long" in " ".join(str(proofs).split())


def test_a_centre_has_no_proof_and_the_step_is_named(proved):
    scan = Scan({"positive": ["x", "y"], "equations": {"x": "x*(a - y)", "y": "y*(x - 1)"}}, {"a": 2})
    proofs = proved(claiming_global(scanner.run(scan, progress=False)))
    assert not proofs.theorems
    assert proofs.dataset.proof == Proof.NONE
    assert "LaSalle" in str(proofs)


def test_a_domain_that_the_flow_leaves_has_no_proof(proved):
    model = {"use": "pest-control", "domain": "H <= 9"}
    results = scanner.run(Scan(model, {"b": 1, "alpha22": 1}, sampling={"initial": 4}), progress=False)
    proofs = proved(claiming_global(results))
    assert not proofs.theorems
    assert "the domain is invariant" in str(proofs)
