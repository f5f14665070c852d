"""Many thresholds: code that grows in proportion to their number, and motion that is still Filippov's."""

import numpy as np
import pytest

import scanner
from scanner import Model, Scan
from scanner.evaluate.source import system_of

FEW = {"initial": 8}


def _levels(count):
    return [f"{k}/{count}" for k in range(1, count + 1)]


def _sum(count, test="x > {}"):
    return " + ".join(f"ifelse({test.format(level)}, 1/{count}, 0)" for level in _levels(count))


def _chain(count, test="x <= {}"):
    """The same staircase as `_sum`."""
    rest = "1"
    for k, level in reversed(list(enumerate(_levels(count)))):
        rest = f"ifelse({test.format(level, k=k)}, {k}/{count}, {rest})"
    return rest


def _chain_over_states(count, test):
    return {f"x{k}": f"-sign(x{k})" for k in range(count)} | {"y": f"{_chain(count, test)} - y"}


FAMILIES = {
    "sum": lambda n: {"x": f"1 - x - ({_sum(n)})"},
    "kinks": lambda n: {"x": "1 - x" + "".join(f" - ifelse(x > {k}, x - {k}, 0)" for k in range(n))},
    "chain": lambda n: {"x": f"1 - x*{_chain(n)}"},
    "parameters": lambda n: {"x": "1 - x" + "".join(f" - heaviside(b{k}*x - a{k})" for k in range(n))},
    "combination": lambda n: {
        "x": f"1 - x*({_sum(n, '(x + a*y)/K > {}')})",
        "y": f"x - y - {_chain(n, 'x < {} - a*y')}",
    },
    "each state": lambda n: {f"x{k}": f"x{(k + 1) % n} - ifelse(x{k} > 1, 3, 1)*x{k}" for k in range(n)},
    "ring": lambda n: {f"x{k}": f"sign(x{(k + 1) % n})/2 - sign(x{k})" for k in range(n)},
    "chain of bands": lambda n: _chain_over_states(n, "0 < x{k} < 1"),
    "chain of states": lambda n: _chain_over_states(n, "x{k} > 0"),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_source_grows_in_proportion_to_the_thresholds(family):
    ten, twenty, forty = (system_of(Model(FAMILIES[family](count))).source.count("\n") for count in (10, 20, 40))
    assert forty - twenty <= 2.1 * (twenty - ten)


@pytest.mark.parametrize("staircase", [_sum, _chain])
def test_a_staircase_holds_a_state_at_each_step_and_between_any_two(solve, staircase):
    """b = x + stairs(x) has the kth step from (2k - 1)/10 to 2k/10. These values include the midpoints."""
    supplies = np.arange(0.05, 2.2, 0.1).round(2)
    results = solve(Model({"x": f"b - x - ({staircase(10)})"}, positive=["x"]), {"b": supplies}, sampling=FEW)
    corners = np.arange(21)
    truth = np.interp(supplies, [*corners / 10, 3], [*(corners + 1) // 2 / 10, 2])
    assert (results.verdict == "global").all()
    np.testing.assert_allclose(results.equilibrium.squeeze(), truth, rtol=1e-12)


def test_the_census_has_every_equilibrium_of_a_rising_staircase(solve):
    """Each tread has a stable one, and each step one that repels."""
    results = solve(Model({"x": f"b - x + {_sum(8)}"}, positive=["x"]), {"b": [0.03, 0.0625, 0.1]}, sampling=FEW)
    for b in results.b.values:
        point = results.sel(b=b)
        states = point.census_state.values.ravel()
        np.testing.assert_allclose(np.sort(states[point.census_stability == "unstable"]), np.arange(1, 9) / 8)
        np.testing.assert_allclose(np.sort(states[point.census_stability != "unstable"])[:9], b + np.arange(9) / 8)
        assert point.census_count == 17


def test_parallel_thresholds_slide_however_close_they_are(solve):
    """It takes both steps to stop x, so the upper one holds it. Then y' = 0.7 - y, from the share of the steps."""
    steps = "heaviside(x - a) + ifelse(0.9 > 3*x, 0, 1)"
    model = Model({"x": f"1 - x - ({steps})/2", "y": f"({steps})/2 - y"})
    levels = np.array([0.3, 3 * 0.1, *(0.3 + side * 10.0**-k for k in (2, 4, 6, 8, 10, 13) for side in (-1, 1))])
    results = solve(model, {"a": np.sort(levels)}, sampling=FEW)
    upper = np.maximum(results.a, 0.3)
    assert (results.verdict == "global").all()
    np.testing.assert_allclose(results.equilibrium, np.stack([upper, 1 - upper], axis=1), rtol=1e-11)


def test_coinciding_steps_switch_as_one(solve):
    """With a share of 1/2 their product is 1/2, and not 1/4."""
    model = Model({"x": "2 - x - 2*heaviside(x - a)", "y": "heaviside(x - a)*heaviside(x - b) - y"})
    results = solve(model, {"a": 1, "b": [0.5, 1, 1.5]}, sampling=FEW)
    np.testing.assert_allclose(results.equilibrium, [[1, 0.5], [1, 0.5], [1, 0]], atol=1e-12)


def test_a_parameter_may_turn_a_threshold_round_or_take_it_away(solve):
    model = Model({"x": "3 - x - 4*heaviside(b*x - c) - heaviside(x - 5)"})
    results = solve(model, {"b": [-1, 0, 2], "c": [-2, 1]}, sampling=FEW)
    assert results.interior_equilibria.values.tolist() == [[3, 2], [1, 1], [1, 1]]
    np.testing.assert_allclose(results.equilibrium.sel(b=[0, 2]).squeeze(), [[-1, 3], [-1, 0.5]], atol=1e-12)


def test_thresholds_on_a_combination_slide_along_it(solve):
    """On x + 2 y = L with the harvest h, x = 1 - h and y = 1 - 2 h."""
    harvest = "(heaviside(x + 2*y - 1) + heaviside(y + x/2 - 1) + ifelse(2.5 - x < 2*y, 1, 0))*E"
    model = Model({"x": f"1 - x - {harvest}", "y": f"1 - y - 2*{harvest}"})
    results = solve(model, {"E": [0.04, 0.08, 0.15, 0.5]}, sampling=FEW)
    taken = (3 - np.array([2.5, 2.2, 2, 1])) / 5
    assert (results.verdict == "global").all()
    np.testing.assert_allclose(results.equilibrium, np.stack([1 - taken, 1 - 2 * taken], axis=1), rtol=1e-11)


def test_two_staircases_hold_a_corner_together(solve):
    x, y = (_sum(4, f"{state} > {{}}") for state in "xy")
    model = Model({"x": f"1 - x - ({x}) - 0.2*({y})", "y": f"1.5 - y - ({y}) - 0.3*({x})"})
    results = solve(model, {}, sampling=FEW)
    assert results.verdict == "global"
    np.testing.assert_allclose(results.equilibrium.squeeze(), [0.5, 0.75], rtol=1e-12)


@pytest.mark.parametrize("test", ["log(x) >= 1", "log(x) >= 1 or log(x) > 2", "not log(x) < 1"])
def test_a_comparison_without_a_value_is_false(solve, test):
    results = solve(Model({"x": f"ifelse({test}, -1, 1)"}), {}, {"x": [-9, 1, 30]})
    assert results.verdict == "global"
    np.testing.assert_allclose(results.equilibrium, np.e, rtol=1e-10)


def test_a_switch_within_a_case_slides_beside_another(solve):
    model = Model({"x": "-sign(x - 1)", "y": "ifelse(x < 5, 2 - y - 3*heaviside(y - 1), -sqrt(x - 5) - y)"})
    results = solve(model, {}, {"x": [-2, 9], "y": [-1, 3]})
    assert results.verdict == "global"
    np.testing.assert_allclose(results.equilibrium.squeeze(), [1, 1], rtol=1e-12)


def test_explain_slides_on_a_staircase():
    scan = Scan(Model({"x": f"b - x - {_chain(10)}"}, positive=["x"]), {"b": 0.95}, sampling=FEW)
    why = scanner.explain(scanner.run(scan, progress=False))
    assert why.second_opinion.agrees
    assert why.second_opinion.orbit.states[-1] == pytest.approx([0.5], rel=1e-4)
