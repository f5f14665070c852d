"""The entries of a scan file and the pieces of an expression that release 0.2 added."""

import math
from pathlib import Path

import numpy as np
import pytest

import scanner

INFEASIBLE, UNSTABLE, LOCAL, GLOBAL, UNDECIDED = range(1, 6)
CONVERGED, OSCILLATING, SKIPPED = 1, 3, 7
ENDEMIC = [40, 12, 48]
"""The equilibrium of the epidemic at b = 0.5."""


def reasons(results):
    words = dict(zip(results.reason.flag_values, results.reason.flag_meanings.split(), strict=True))
    return [words[code] for code in results.reason.values.ravel()]


def test_an_equality_of_the_domain_removes_a_dimension(epidemic_store):
    results = scanner.open(epidemic_store)
    assert results.verdict.values.tolist() == [INFEASIBLE, GLOBAL, GLOBAL]
    assert results.equilibrium.sel(b=0.5).values == pytest.approx(ENDEMIC)
    assert results.sizes["state"] == 3
    assert results.sizes["eigenvalue"] == 2


def test_a_wall_that_the_flow_crosses(epidemic):
    results = scanner.run(epidemic.replace(parameters={"b": 2, "room": 0.5}, initial={"S": 90, "I": 9}))
    assert results.verdict != GLOBAL
    assert reasons(results) == ["left_domain"]
    assert results.domain_exit.sel(state="I") > 49.9


def test_named_targets_and_the_claims_about_them(epidemic_store):
    results = scanner.open(epidemic_store).sel(target="disease_free")
    assert results.target_verdict.values.tolist() == [GLOBAL, UNSTABLE, UNSTABLE]
    assert results.target_equilibrium.sel(b=0.1).values == pytest.approx([100, 0, 0])
    assert results.condition_holds.sel(condition="dies_out").values.tolist() == [1, 0, 0]
    assert results.lyapunov_verdict.sel(lyapunov="infected").values.tolist() == [2, 3, 3]
    assert results.set_broken.sel(set="few", b=0.1) == 0


def test_starts_that_are_left_out_are_automatic(epidemic_store):
    results = scanner.open(epidemic_store).sel(b=0.5)
    assert results.initial.sizes == {"start": 4, "state": 3}
    assert results.initial.sum("state").values == pytest.approx(100)
    assert results.I_init.values.tolist() == results.initial.sel(state="I").values.tolist()


def test_starts_that_are_formulas_and_share_a_total(closed):
    results = scanner.run(closed)
    assert results.verdict.values.tolist() == [INFEASIBLE, GLOBAL, GLOBAL]
    assert results.equilibrium.sel(b=0.5).values == pytest.approx(ENDEMIC)
    assert results.initial.sum("state").values == pytest.approx(100)
    assert (results.initial >= 0).all()


def test_starts_that_differ_in_a_total(closed):
    results = scanner.run(closed.replace(parameters={"b": 0.5}, initial={"R": {"min": 0, "max": "N"}}))
    assert results.verdict == UNDECIDED
    assert reasons(results) == ["conserved_total"]


def test_a_grid_between_formulas(epidemic):
    initial = {"S": {"min": "N/10", "max": "N/2", "n": 3}, "I": [10, 60]}
    results = scanner.run(epidemic.replace(initial=initial, sampling=False)).sel(b=0.5)
    assert results.S_fraction.values.tolist() == [0, 0.5, 1]
    assert results.initial.sel(I_init=10, state="S").values == pytest.approx([10, 30, 50])
    assert results.initial.sel(I_init=10, state="R").values == pytest.approx([80, 60, 40])

    outside = results.sel(S_fraction=1, I_init=60)
    assert outside.outcome == SKIPPED
    assert outside.initial.isnull().all()
    assert results.outcome_count.sel(fate="converged") == 5


def test_an_angle_and_integrating_where_there_is_no_target(scans):
    results = scanner.run(scans / "phase.toml")
    locked, turning = results.sel(detuning=0.5), results.sel(detuning=1.25)
    assert (locked.outcome == CONVERGED).all()
    assert np.sin(locked.equilibrium.values) == pytest.approx([0.5])
    assert (turning.outcome == OSCILLATING).all()
    assert turning.period.values == pytest.approx(2 * math.pi / 0.75, rel=1e-3)


@pytest.mark.parametrize(
    ("integrate", "integrated"),
    [("stable", [False, True, False]), ("feasible", [False, True, True]), ("all", [True, True, True])],
)
def test_where_to_integrate(integrate, integrated):
    scan = scanner.Scan("goh-type2", {"K": [0.5, 1.5, 4], "d": 0.2}, {"H": 1, "P": 1}, solver={"integrate": integrate})
    results = scanner.run(scan)
    assert scan.solver.integrate == integrate
    assert (results.outcome != SKIPPED).values.tolist() == integrated
    assert results.verdict.values.tolist() == [INFEASIBLE, GLOBAL, UNSTABLE]


def test_the_defaults():
    scan = scanner.Scan.from_toml('model.equations.x = "-x"')
    assert scan.size == 64
    assert scan.solver.integrate == "feasible"
    assert not scan.model.angles
    assert not scan.model.targets


@pytest.mark.parametrize("name", ["epidemic", "closed", "phase"])
def test_the_new_entries_are_written_back(name, scans):
    scan = scanner.Scan.load(scans / f"{name}.toml")
    assert scanner.Scan.from_toml(scan.to_toml()) == scan
    assert scanner.Scan.from_dict(scan.to_dict()) == scan


def test_near_replaces_the_equilibrium_of_a_built_in():
    model = scanner.Scan({"use": "goh-type2", "near": {"H": 1, "P": 1}}).model
    assert model.equilibrium is None
    assert set(model.near) == {"H", "P"}


def test_a_table_with_bars_and_capitals():
    Path("sites.csv").write_text("K|D\n1.5|0.21\n4.1|0.18\n", encoding="utf-8")
    points = scanner.Scan("goh-type2", sampling={"table": "sites.csv"}).points
    assert points.along(name="d", indices=np.arange(2)).tolist() == [0.21, 0.18]


def test_floor_ceil_and_ifelse(small_store):
    """K is 2.25 at four feasible points, and 4 at the other four."""
    expected = {
        "floor(K) == 2": 4,
        "floor(-K) == -3": 4,
        "ceil(K) == 3": 4,
        "ceil(K) == floor(K)": 4,
        "ifelse(K > 3, 1, 2) == 2": 4,
        "ifelse(K > 3 and K < 5, sqrt(K - 3), 1) == 1": 8,
    }
    found = scanner.compare(small_store, list(expected)).conditions
    assert {text: found[text].holds for text in expected} == expected


def test_motion_slides_along_a_threshold():
    """The first state reaches its threshold and stays on it, while the second goes on to 2 + 3."""
    equations = {"x": "ifelse(x > 1, -1, 2)", "y": "floor(a) + ceil(a) - y"}
    results = scanner.run(scanner.Scan({"equations": equations}, {"a": 2.5}, {"x": [0, 3], "y": 0}))
    assert results.verdict == GLOBAL
    assert results.equilibrium.values == pytest.approx([1, 5])


@pytest.mark.parametrize(
    ("name", "targets", "functions", "conditions"),
    [
        ("seir", "disease_free", "V_endemic V_free", "persists dies_out"),
        ("virus-immunity", "virus_free no_response", "V_response V_free V_no_response", "responds cleared unnoticed"),
        (
            "two-strains",
            "disease_free strain_1 strain_2",
            "V_both V_free V_1 V_2",
            "coexist die_out first_wins second_wins",
        ),
    ],
)
def test_the_names_in_the_new_built_ins(name, targets, functions, conditions):
    model = scanner.Scan(name).model
    assert set(targets.split()) <= set(model.targets)
    assert set(functions.split()) <= set(model.lyapunov)
    assert set(conditions.split()) <= set(model.conditions)


@pytest.mark.parametrize(
    ("name", "states", "scanned", "fixed"),
    [
        ("seir", "S E I R", "beta gamma", {"mu": 0.1, "sigma": 0.5}),
        ("virus-immunity", "x y v z", "beta c", {"lambda": 1, "d": 0.2, "a": 0.5, "p": 1, "k": 2, "u": 3, "b": 0.2}),
        ("two-strains", "S I1 I2", "beta1 beta2", {"mu": 0.5, "v1": 0.1, "v2": 0.7, "s": 1}),
    ],
)
def test_the_scans_of_the_new_built_ins(name, states, scanned, fixed):
    scan = scanner.Scan(name)
    assert scan.model.states == tuple(states.split())
    assert scan.points.dims == tuple(scanned.split())
    assert scan.points.fixed == fixed
