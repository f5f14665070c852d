import json
import shutil

import numpy as np
import pytest

import scanner
from scanner.comparison import slabs
from scanner_kernels.codes import Verdict

# With d = 0.25 the prey rests at 1: infeasible below K = 1, V holds up to 2, and the Hopf point is at 3.
AXES = {"K": [0.5, 1.5, 1.9, 2.5, 2.8, 4, 6], "r": [1, 2], "d": 0.25}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("compare") / "store.zarr"
    claims = {"sets": {"few_prey": {"kind": "attracting", "set": "H < 1.5", "when": "r > 1"}}}
    scanner.run(scanner.Scan({"use": "goh-type2", **claims}, AXES, sampling={"initial": 8}), path)
    return path


def counts(result):
    return result.holds, result.confirmed, result.contradicted, result.missed, result.undecided


def test_the_scans_own_claims(store):
    comparison = scanner.compare(scanner.open(store))
    assert comparison.verdicts == {
        "pending": 0,
        "infeasible": 2,
        "unstable": 4,
        "local": 0,
        "global": 8,
        "undecided": 0,
    }
    assert counts(comparison.conditions["goh_theorem_2"]) == counts(comparison.lyapunov["goh"]) == (4, 4, 0, 4, 0)
    assert comparison["conditions"]["goh_theorem_2"]["coverage"] == 0.5
    assert counts(comparison.conditions["hopf"]) == (8, 8, 0, 0, 0)
    assert comparison.lyapunov["goh"].increases == 8
    assert not comparison.sets["prey_bound"].refuted
    assert comparison.sets["few_prey"].claimed == 6
    assert comparison.sets["few_prey"].broken_at == [{"r": 2, "K": 4}, {"r": 2, "K": 6}]


def test_new_conditions_need_no_new_scan(store):
    conditions = {
        "bold": "K < 5*H_star",
        "shorthand": "g(H_star) > 0.5*r",
        "roomy": {"when": "K < 2", "implies": "feasible"},
        "always": "e < 1",
    }
    found = scanner.compare(store, conditions).conditions
    assert counts(found["bold"]) == (10, 8, 2, 0, 0)
    assert found["bold"].contradicted_at == [{"r": 1, "K": 4}, {"r": 2, "K": 4}]
    assert counts(found["shorthand"]) == (8, 4, 4, 4, 0)
    assert counts(found["roomy"]) == (6, 4, 2, 8, 0)
    assert counts(found["always"]) == (12, 8, 4, 0, 0)


@pytest.mark.parametrize(
    ("text", "clauses", "groups"),
    [
        ("3 < K < 2 and r > 1", [4, 4, 6], [["3 < K", "K < 2"]]),
        ("K > 3 and r > 1 and K*r < 7", [4, 6, 10], [["K > 3", "r > 1", "K*r < 7"]]),
        ("K > 9 and r > 1", [0, 6], []),
    ],
)
def test_a_condition_that_holds_nowhere_is_taken_apart(store, text, clauses, groups):
    comparison = scanner.compare(store, text)
    assert list(comparison.conditions[text].clauses.values()) == clauses
    assert comparison.conditions[text].never_together == groups
    assert f"{text} holds nowhere" in str(comparison)


def test_the_size_of_a_slab_changes_nothing(store, monkeypatch):
    conditions = ["K < 5", "3 < K < 2", "K > 5 and r > 1"]
    whole = scanner.compare(store, conditions)
    monkeypatch.setattr(slabs, "SLAB_VALUES", 30)
    assert scanner.compare(store, conditions) == whole


def test_a_selection_of_points(store):
    dataset = scanner.open(store)
    assert counts(scanner.compare(dataset.sel(r=2).transpose(), "r*K < 5").conditions["r*K < 5"]) == (2, 2, 0, 2, 0)
    assert scanner.compare(dataset.sel(r=1, K=4)).conditions["hopf"].coverage is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.verdict, "a DataArray"),
        (lambda data: data.isel(K=[]), "no values along K"),
        (lambda data: data.where(data.K < 3), "not with where"),
        (lambda data: data.drop_dims("quantity").stack(point=["r", "K"]), "dimension point"),
        (lambda data: data.sel(r=1, drop=True), "coordinate r"),
        (lambda data: data.sel(lyapunov="goh"), "'lyapunov' dimension"),
        (lambda data: data.sel(state="H", drop=True), "part of 'equilibrium'"),
        (lambda data: data.sel(state=["P", "H"]), "reordered"),
        (lambda data: data.drop_vars("set_broken"), "set_broken"),
    ],
)
def test_a_dataset_that_is_more_than_a_selection_is_refused(store, change, message):
    with pytest.raises(scanner.InputError, match=message):
        scanner.compare(change(scanner.open(store)))


def test_pending_and_undecided_points_are_never_evidence(store):
    dataset = scanner.open(store).load()
    dataset["verdict"].loc[{"r": 2}] = Verdict.PENDING
    dataset["verdict"].loc[{"r": 1, "K": [1.5, 2.5]}] = Verdict.UNDECIDED
    comparison = scanner.compare(dataset, "r > 1")
    assert comparison.pending == 7
    assert counts(comparison.conditions["goh_theorem_2"]) == (2, 1, 0, 1, 1)
    assert "50.0% of the points are pending" in str(comparison)
    assert "holds nowhere among the finished points" in str(comparison)


def test_trajectories_are_not_read(store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "copy.zarr")
    for name in ("outcome", "final", "max_vdot"):
        for chunk in (copy / name).rglob("*"):
            if chunk.is_file() and chunk.name != "zarr.json":
                chunk.write_bytes(b"unreadable")
    assert scanner.compare(copy) == scanner.compare(store)


def test_a_table_and_a_python_hook_reach_the_store(tmp_path):
    model = scanner.Model(
        {"x": "k - K*x"},
        hooks={"weight": lambda k: np.where(k > 1, k, np.nan)},
        lyapunov={"V": "weight*(x - x_star)^2"},
    )
    scan = scanner.Scan(model, {"K": [1, 2]}, {"x": [-3, 3]}, sampling={"table": {"k": [0.5, 2, 3]}})
    scanner.run(scan, tmp_path / "store.zarr")
    comparison = scanner.compare(tmp_path / "store.zarr", "weight*x_star > 4")
    assert (comparison.lyapunov["V"].holds, comparison.lyapunov["V"].skipped) == (4, 2)
    assert comparison.conditions["weight*x_star > 4"].holds == 2


def test_the_command(store, cli):
    done = cli("compare", store, "--json", "--condition", "K < 2*H_star + 1/w", "--condition", "bold = K<5")
    conditions = json.loads(done.out)["conditions"]
    assert (conditions["K < 2*H_star + 1/w"]["coverage"], conditions["bold"]["contradicted"]) == (1, 2)
    table = cli("compare", store, "--condition", "K < 5", "--implies", "local").out
    assert ["goh_theorem_2", "global", "4", "4", "0", "0", "4", "50.0%"] in [line.split() for line in table.split("\n")]
    assert "at r=1 K=4" in table and "not a proof" in table


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k < 2", "Did you mean 'K'? The model has r, "),
        ("H < 2", "H_star"),
        ("K <", "ends"),
        ("K", "comparison"),
        ("hopf = K < 1", "already"),
    ],
)
def test_a_bad_condition_is_bad_input(store, cli, text, message):
    done = cli("compare", store, "--condition", text)
    assert (done.code, done.out) == (2, "")
    assert message in done.err
