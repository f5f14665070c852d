"""The Python names, arguments and attributes that release 0.2 added, or was the first to list in docs/api.md."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import sympy
from distributed import Client

import scanner

PATIENT = 3600
POINT = {"b": 0.5, "g": 0.2, "m": 0.05, "N": 100, "room": 1}
COLUMNS = {name: np.array([number], float) for name, number in POINT.items()}


def value(expression, **values):
    expression = sympy.sympify(expression)
    return float(expression.subs({symbol: values[symbol.name] for symbol in expression.free_symbols}))


def attributes(item, names):
    return [getattr(item, name) for name in names.split()]


def test_the_names():
    assert {"import_model", "prove"} <= set(scanner.__all__) & set(dir(scanner))


def test_a_model_with_a_domain_and_an_angle():
    model = scanner.Model(
        {"x": "y - x", "y": "x - y", "u": "-sin(u)"},
        domain="x + 2*y == total and x < 3 and y >= -1",
        angles=["u"],
    )
    assert model.angles == ("u",)
    assert model.domain.text == "x + 2*y == total and x < 3 and y >= -1"
    assert [attributes(wall, "text strict") for wall in model.domain.walls] == [["x < 3", True], ["y >= -1", False]]
    assert [value(wall.margin, x=1, y=-2) for wall in model.domain.walls] == [2, -1]

    (equality,) = model.domain.equalities
    assert equality.text == "x + 2*y == total"
    assert [value(weight) / value(equality.value, total=4) for weight in equality.weights] == [0.25, 0.5, 0]


def test_a_model_with_a_named_target():
    model = scanner.Model(
        {"x": "x*(r - x)"},
        targets={"gone": {"x": 0}},
        lyapunov={"V": "(x - x_star)^2", "W": {"function": "x", "target": "gone"}},
        conditions={"grows": "r > 0", "shrinks": {"when": "r < 0", "target": "gone"}},
        sets={"low": {"kind": "basin", "set": "x < 1", "target": "gone"}},
    )
    assert model.targets == {"gone": {"x": 0}}
    assert model.lyapunov_targets == {"V": None, "W": "gone"}
    assert [condition.target for condition in model.conditions.values()] == [None, "gone"]
    assert model.sets["low"].target == "gone"
    assert model.condition("r < -1", target="gone").target == "gone"
    assert scanner.Model.from_dict(model.to_dict()) == model


def test_a_parameter_that_is_used_outside_the_model():
    model = scanner.Model.from_dict({"equations": {"x": "-r*x"}}, parameters=["r", "top"], also_used=["top"])
    assert set(model.parameters) == {"r", "top"}


def test_the_space_and_the_solver():
    scan = scanner.Scan("ivlev-diffusion", space={"lengths": [2], "cells": [8], "amplitude": 0.25})
    assert attributes(scan.space, "lengths cells amplitude") == [(2,), (8,), 0.25]
    assert scan.domain == scan.space
    assert all(isinstance(advice, str) for advice in {**scan.space.misplaced, **scan.solver.misplaced}.values())
    assert scanner.Scan("goh-type2").space is None


def test_the_variables_of_a_scan(epidemic):
    variables = {variable.name: variable for variable in epidemic.variables}
    verdict, initial = variables["verdict"], variables["initial"]
    assert attributes(verdict, "per dims dtype since needs fill") == ["point", (), "int8", 1, None, 0]
    assert verdict.categories(4).name == "GLOBAL"
    assert attributes(initial, "per dims dtype since categories") == ["trajectory", ("state",), "float64", 2, None]
    assert initial.meaning
    assert initial.needs
    assert np.isnan(initial.fill)


def test_placed_starts(closed):
    scan = closed.replace(initial={"S": {"min": 0, "max": "N", "n": 3}})
    assert set(scan.starts.placed) == {"S", "I", "R"}
    assert set(scan.starts.coordinates) == {"S_fraction"}
    assert scan.starts.spread(count=5).shape[1] == 3
    assert scan.points.values(box=(slice(1, 3),))[:, 0].tolist() == [0.5, 0.9]
    assert scan.state_space.grid(state="S", parameters=POINT, fractions=np.array([0, 0.25])).tolist() == [0, 25]

    low, high = scan.state_space.box(values=COLUMNS, span=None)
    assert (low[0, 0], high[0, 0]) == (0, 100)
    assert {"values", "cells", "span"} <= set(inspect.signature(scan.state_space.starts).parameters)


def test_a_state_space_with_an_equality(epidemic):
    space = epidemic.state_space
    assert not space.is_plain
    assert set() < set(space.automatic) <= {0, 1, 2}
    assert list(space.conserved) == ["S + I + R"]
    assert [equality.text for equality in space.declared] == ["S + I + R == N"]
    assert attributes(space, "loose shared advice conserves_equalities") == [{}, {}, None, True]
    assert len(space.equalities) == 1
    assert space.faces[0].tolist() == [False, False, False]
    assert space.open_totals(parameters=POINT) == {}
    assert space.at(scope=POINT, through=np.array([40.0, 12.0, 48.0])) is not None

    weights, totals = space.weights_and_totals(values=COLUMNS)
    assert (weights / totals).tolist() == [[[0.01, 0.01, 0.01]]]


def test_a_state_space_with_a_total(closed):
    assert list(closed.state_space.shared) == ["S + I + R"]
    differing = closed.replace(initial={"R": {"min": 0, "max": "N"}}).state_space
    assert list(differing.loose) == ["S + I + R"]
    assert "domain" in differing.advice
    assert scanner.Scan("goh-type2").state_space.is_plain


def test_compare(epidemic_store):
    comparison = scanner.compare(epidemic_store, {"mine": "b < 0.6"}, target="disease_free")
    assert comparison.targets["disease_free"]["global"] == 1
    assert attributes(comparison.conditions["mine"], "target confirmed contradicted") == ["disease_free", 1, 1]
    assert attributes(comparison.conditions["persists"], "target confirmed contradicted") == [None, 2, 0]
    assert attributes(comparison.lyapunov["infected"], "target holds confirmed") == ["disease_free", 1, 1]
    assert attributes(comparison.sets["few"], "target claimed broken") == ["disease_free", 1, 0]
    assert attributes(comparison, "theorems proved") == [{}, []]


def test_compare_with_theorems(proved_store):
    comparison = scanner.compare(proved_store)
    (share,) = comparison.proved
    assert attributes(share, "target stable proved undecided contradicted") == [None, 4, 4, 0, 0]

    theorem = comparison.theorems["Theorem 1"]
    assert theorem.kind and theorem.text
    assert attributes(theorem, "implies target contradicted undecided contradicted_at") == ["global", None, 0, 0, []]
    assert theorem.holds == theorem.confirmed == 4 - theorem.missed
    assert theorem.coverage == theorem.confirmed / 4
    assert attributes(theorem, "holds_infeasible clauses never_together") == [0, {}, []]


def test_explain(epidemic_store):
    why = scanner.explain(epidemic_store, b=0.1, target="disease_free")
    assert attributes(why, "about domain_exit theorem") == ["disease_free", None, None]
    assert (why.verdict.name, why.reason.name, why.reason) == ("GLOBAL", "ALL_CONVERGED", 9)
    assert why.targets[None].verdict.name == "INFEASIBLE"

    free = why.targets["disease_free"]
    assert attributes(free, "verdict reason") == [why.verdict, why.reason]
    assert free.state == pytest.approx([100, 0, 0])
    assert free.abscissa == pytest.approx(-0.05)
    assert free.scope["S_star"] == pytest.approx(100)
    assert why.target_of(candidate="infected").verdict == free.verdict


def test_the_reasons_of_an_explanation_are_those_of_the_store(epidemic_store):
    stored = scanner.open(epidemic_store).reason
    reasons = type(scanner.explain(epidemic_store, b=0.5).reason)
    assert [reasons(code).name.lower() for code in stored.flag_values] == stored.flag_meanings.split()


def test_explain_where_the_flow_leaves_the_domain(epidemic):
    results = scanner.run(epidemic.replace(parameters={"b": 2, "room": 0.5}, initial={"S": 90, "I": 9}))
    assert scanner.explain(results).domain_exit[1] > 49.9


def test_explain_with_a_theorem(proved_store):
    assert scanner.explain(proved_store, K=2.25, d=0.2, w=1).theorem.statement
    assert scanner.explain(proved_store, K=4, d=0.2, w=1).theorem is None


def test_plot(epidemic_store):
    scanner.plot(epidemic_store, target="disease_free", output="free.svg")
    assert "dies_out" in Path("free.svg").read_text(encoding="utf-8")
    scanner.plot(epidemic_store, "regime", output="regime.svg")
    assert "disease free" in Path("regime.svg").read_text(encoding="utf-8")
    scanner.plot(epidemic_store, "reason", output="reason.svg")
    assert "converged" in Path("reason.svg").read_text(encoding="utf-8")


def test_refine_a_named_target_on_a_cluster(epidemic_store, local_cluster):
    with local_cluster(n_workers=1, threads_per_worker=1, processes=False) as cluster, Client(cluster) as client:
        result = scanner.refine(epidemic_store, "fine.zarr", resolution=6, target="disease_free", client=client)
    assert result.dataset.refined_verdict.attrs["target"] == "disease_free"
    assert result.boundary.values["b"] == pytest.approx(0.2, abs=0.1)


def test_prove(small_store, capsys):
    proofs = scanner.prove(store=small_store, output="proved.zarr", latex="t.tex", budget=PATIENT, progress=False)
    assert capsys.readouterr() == ("", "")
    assert proofs.dataset.proof.equals(scanner.open("proved.zarr").proof)
    assert proofs.obstacles == []
    assert [attributes(share, "target stable proved") for share in proofs.shares] == [[None, 4, 4]]
    assert {"theorems", "shares", "obstacles"} <= set(json.loads(json.dumps(proofs.to_dict())))

    theorem = proofs.theorems[0]
    assert attributes(theorem, "number target") == [1, None]
    assert theorem.candidate in (None, "goh")
    assert all(attributes(theorem, "kind function condition statement proof symbols certificate method"))
    assert theorem.coverage == theorem.holds / 4 > 0
    assert theorem.latex in Path("t.tex").read_text(encoding="utf-8")
    assert theorem.method in str(proofs)


def test_prove_a_named_target(epidemic_store):
    proofs = scanner.prove(scanner.open(epidemic_store), "proved.zarr", budget=PATIENT)
    proved = proofs.dataset.target_proof.sel(target="disease_free") > 1
    assert proved.values.tolist() == [True, False, False]
    assert "disease_free" in [theorem.target for theorem in proofs.theorems]
    assert [share.target for share in proofs.shares] == [None, "disease_free"]


def test_a_search_with_no_time_names_its_obstacle(small_store):
    proofs = scanner.prove(small_store, "proved.zarr", budget=1e-9)
    assert bool(proofs.obstacles) == (proofs.shares[0].proved < 4)
    for obstacle in proofs.obstacles:
        assert obstacle.target is None
        assert obstacle.step
        assert set(obstacle.at) <= {"K", "d", "w"}


@pytest.mark.parametrize("file", ["decay.xml", "decay.ode"])
def test_import_model(file, scans):
    scan = scanner.Scan.from_toml(scanner.import_model(path=scans / file))
    assert scan.model.states == scan.model.positive == ("x",)
    assert scan.starts.fixed == {"x": 3}
    assert scan.points.fixed["k"] == 0.5
    assert value(scan.model.rates[0], x=3, **scan.points.fixed) == -1.5


def test_import_model_refuses_what_it_cannot_read():
    Path("broken.xml").write_text("<sbml", encoding="utf-8")
    with pytest.raises(scanner.InputError):
        scanner.import_model("broken.xml")
