"""The warnings of an explanation: none on correct results, and one for each way of falsifying them."""

import numpy as np
import pytest

import scanner
from scanner import Model, Scan
from scanner.explanation.doubts import doubts
from scanner_kernels.codes import Reason, Stability, Verdict

FEW = {"initial": 8}
CENSUS = ["census_count", "census_state", "census_stability", "census_share"]


def _run(equations, parameters=None, initial=None, *, real=False, **entries):
    model = Model(equations, positive=[] if real else list(equations), **entries)
    return scanner.run(Scan(model, parameters or {}, initial or {}, sampling=FEW), progress=False).load()


def _doubts(results, **place):
    return "\n".join(doubts(scanner.explain(results, **place)))


def _falsified(results, **values):
    results = results.copy(deep=True)
    for name, value in values.items():
        results[name].values[...] = value
    return results


def _called_infeasible(results, prefix=""):
    values = {"verdict": Verdict.INFEASIBLE, "reason": Reason.NO_TARGET, "equilibrium": np.nan}
    return _falsified(results, **{prefix + name: value for name, value in values.items()})


def _with_census(results, entries):
    results = _falsified(results, census_state=np.nan, census_stability=Stability.NONE, census_count=len(entries))
    for place, (state, stability) in enumerate(entries):
        results.census_state.values[place] = state
        results.census_stability.values[place] = stability
    return results


@pytest.fixture(scope="module")
def bistable():
    """Stable at 1 and 4, and unstable at 0 and 2. The start goes to 1, and the target is 4."""
    return _run({"x": "x*(1 - x)*(2 - x)*(4 - x)*(x + 1)/(x + 1)^2"}, initial={"x": 1.5})


BISTABLE = [(4, Stability.STABLE), (1, Stability.STABLE), (2, Stability.UNSTABLE), (0, Stability.UNSTABLE)]


def test_the_true_census_raises_no_doubt(bistable):
    assert _doubts(_with_census(bistable, BISTABLE)) == ""


def test_an_infeasible_interior_that_has_an_equilibrium(bistable):
    assert "infeasible, but there is an interior equilibrium at x = 1" in _doubts(_called_infeasible(bistable))


@pytest.mark.parametrize("k", [0.5, 1])
def test_an_infeasible_formula_that_gives_an_equilibrium(k):
    results = _run({"x": "x*(1 - k - x)"}, {"k": k}, equilibrium={"x": "max(0, 1 - k)"})
    assert f"its formula gives an equilibrium, at x = {1 - k:g}" in _doubts(_called_infeasible(results))


def test_the_face_of_a_named_target_is_searched_among_many():
    """It is the last of 63 faces. The start is on another, and the recovered are absent without being named."""
    rivals = {f"y{k}": f"y{k}*(0.5 - x - y{k})" for k in range(5)}
    equations = {"x": "x*(1 - x)", "R": "y0 - R"} | rivals
    starts = dict.fromkeys(equations, 1) | {"x": 0}
    results = _run(equations, initial=starts, targets={"alone": dict.fromkeys(rivals, 0)})
    text = _doubts(_with_census(_called_infeasible(results, "target_"), []))
    assert "on alone is infeasible, but there is such an equilibrium at x = 1, R = 0, y0 = 0" in text


def test_an_equilibrium_that_the_census_lacks(bistable):
    results = _with_census(bistable, BISTABLE[:3])
    assert _doubts(results) == "The census lacks the equilibrium at x = 0 (unstable)."
    assert _doubts(_falsified(results, census_count=1000)) == ""


def test_a_rest_that_the_census_lacks(bistable):
    results = _with_census(bistable, [BISTABLE[0], *BISTABLE[2:]])
    assert "comes to rest at x = 1, where the census has nothing" in _doubts(results)


def test_results_without_a_census_are_held_to_their_count(bistable):
    results = _falsified(bistable, reason=Reason.UNRECORDED, census_state=np.nan)
    assert _doubts(results) == ""
    assert "is 2, but there are 3" in _doubts(_falsified(results, interior_equilibria=2))


@pytest.mark.parametrize(
    ("equations", "false_root"),
    [
        ({"S": "10 - S*I/(S + I) - S/100", "I": "S*I/(S + I) - I/10"}, [0, 0]),
        ({"v": "2 - v", "m": "(v - 2)/(1 - exp(2 - v)) - m"}, [2, 0.5]),
        pytest.param(
            {"A": "1 - 1e12*A + 1e12*B", "B": "1e12*A - 1e12*B - B"}, [1.0001, 1.0001], marks=pytest.mark.slow
        ),
        ({"a": "1 - a", "b": "(1 + tanh(-25*a))/2 - b"}, [1, 0]),
    ],
)
def test_a_false_root_in_the_census(equations, false_root):
    results = _with_census(_run(equations), [(false_root, Stability.STABLE)])
    assert "which in high precision is no equilibrium" in _doubts(results)


def test_a_false_target(bistable):
    assert "the target, x = 4.001, is no equilibrium" in _doubts(_falsified(bistable, equilibrium=4.001))


@pytest.mark.parametrize(
    ("place", "stored"),
    [(1, Stability.UNSTABLE), (1, Stability.NEUTRAL), (2, Stability.STABLE), (3, Stability.NEUTRAL)],
)
def test_a_false_stability_in_the_census(bistable, place, stored):
    state, truth = BISTABLE[place]
    results = _with_census(bistable, [*BISTABLE[:place], (state, stored), *BISTABLE[place + 1 :]])
    assert (
        f"x = {state} {stored.name.lower()}, but by its eigenvalues in high precision it is {truth.name.lower()}"
        in _doubts(results)
    )


def test_a_centre_that_is_called_stable():
    results = _with_census(_run({"x": "y - 1", "y": "1 - x"}, real=True), [([1, 1], Stability.STABLE)])
    assert "in high precision it is neutral" in _doubts(results)
    assert "no eigenvalue has a positive" in _doubts(
        _falsified(results, verdict=Verdict.UNSTABLE, reason=Reason.EIGENVALUE)
    )


@pytest.mark.parametrize(
    ("values", "doubt"),
    [
        ({"verdict": Verdict.GLOBAL}, "there is another stable equilibrium at x = 1"),
        ({"verdict": Verdict.UNSTABLE, "reason": Reason.EIGENVALUE}, "every eigenvalue has a negative real part"),
        ({"equilibrium": 2}, "an eigenvalue has the real part +1.33333"),
        ({"spectral_abscissa": -0.01}, "is -4.8, not -0.01"),
        ({"verdict": Verdict.UNSTABLE, "equilibrium": 2}, "the target should be the stable equilibrium"),
    ],
)
def test_a_false_verdict_on_the_target(bistable, values, doubt):
    assert doubt in _doubts(_falsified(bistable, **values))


def test_a_rival_that_does_not_exist():
    results = _falsified(_run({"x": "1 - x"}), verdict=Verdict.LOCAL)
    assert "second interior equilibrium" in _doubts(_falsified(results, reason=Reason.SECOND_EQUILIBRIUM))
    assert "on the boundary that decided it" in _doubts(_falsified(results, reason=Reason.BOUNDARY_ATTRACTS))


SOUND = {
    "triple root": lambda: _run({"x": "-(x - 0.3)^3"}, real=True),
    "fold": lambda: _run({"x": "x*(1 - x) - k"}, {"k": 0.25}),
    "transcritical": lambda: _run({"x": "x*(k - x - y)", "y": "y*(3*x - 1)"}, {"k": "1/3"}, targets={"prey": {"y": 0}}),
    "Hopf": lambda: _run({"x": "(3*k - 0.3)*x - y - x^3", "y": "x - y^3"}, {"k": 0.1}, {"x": 0, "y": 0}, real=True),
    "line of equilibria": lambda: _run({"x": "x*(1 - x - y)", "y": "2*y*(1 - x - y)"}),
    "singular origin": lambda: _run({"x": "x*(1 - x) - x*y/(x + y)", "y": "y*(x/(x + y) - 0.5)"}),
    "0/0 at the target": lambda: _run({"v": "2 - v", "m": "(v - 2)/(1 - exp(2 - v)) - m"}),
    "open total": lambda: _run({"x": "y - x", "y": "x - y"}, initial={"x": [1, 2], "y": 1}),
    "chosen saddle": lambda: _run({"x": "x - x^3"}, real=True, near={"x": 0}),
    "pseudo-equilibrium": lambda: _run({"x": "2 - x - 3*heaviside(x - 1)", "y": "x - y"}),
}


@pytest.mark.parametrize("name", SOUND)
def test_degenerate_and_singular_results_raise_no_doubt(name):
    assert _doubts(SOUND[name]()) == ""


def test_a_prey_that_peaks_beyond_1e40_has_not_diverged():
    """Leslie and Gower's model is globally stable (Korobeinikov 2001)."""
    results = _run({"H": "H*(1 - P)", "P": "P*(0.05 - P/H)"}, initial={"H": 0.005, "P": 0.004})
    why = scanner.explain(results)
    assert why.second_opinion.orbit.states.max() > 1e41
    assert list(doubts(why)) == []
