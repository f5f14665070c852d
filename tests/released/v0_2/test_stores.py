"""Stores of format 2, of every kind, stay usable. make_stores.py says how the archives were made."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

import scanner

ARCHIVES = Path(__file__).with_name("stores")
PATIENT = 3600
PLACES = {
    "ordinary": "K=1.5",
    "one-point": "",
    "points-only": "K=1.5 d=0.2",
    "sampled": "sample=0",
    "table": "sample=0",
    "same-but-for-case": "K=1.5 k=1",
    "blocks-of-parts": "K=1.2 d=0.2",
    "diffusion": "a=1.5 d=0.4",
    "built-in-hook": "a12=-0.5",
    "python-hook": "K=1.5",
    "targets": "beta=3",
    "domain": "b=0.5 room=1",
    "automatic-starts": "K=1.5",
    "placed-grid": "b=0.5",
    "shared-total": "b=0.5",
    "loose-total": "b=0.5",
    "angles": "detuning=0.5",
    "refined": "K=1.7 d=0.175",
    "refined-target": "b=0.5",
    "refined-without-boundary": "K=1.5",
    "refined-from-format-1": "K=1.7 d=0.175",
    "refined-and-proved": "K=1.7 d=0.175",
    "proved": "K=1.5",
    "proved-targets": "b=0.5",
    "proved-in-part": "K=1.5",
    "proved-nothing": "K=4",
    "proved-from-format-1": "K=1.5",
    "half-finished": "K=1.2 d=0.2",
    "half-finished-spanning": "K=1.5",
    "half-refined": "K=1.2 d=0.2",
}
"""For each kind, a point to explain."""

NOT_GLOBAL = {"loose-total": "undecided", "angles": "local", "proved-nothing": "unstable"}
"""The verdicts that were stored at those points, if they are not `global`."""

HALF_RUN = ["half-finished", "half-finished-spanning"]
UNFINISHED = [*HALF_RUN, "half-refined"]
FINISHED = [kind for kind in PLACES if kind not in UNFINISHED]
WITHOUT_PYTHON = [kind for kind in FINISHED if kind != "python-hook"]
PROVED = [kind for kind in PLACES if "proved" in kind]
VERDICTS = ("pending", "infeasible", "unstable", "local", "global", "undecided")
GLOBAL = VERDICTS.index("global")


def kinds(names=PLACES, *, quick=PLACES):
    cases = [pytest.param(kind, marks=[] if kind in quick else [pytest.mark.slow]) for kind in names]
    return pytest.mark.parametrize("kind", cases)


def unpacked(kind, folder):
    shutil.unpack_archive(ARCHIVES / f"{kind}.zip", folder)
    return folder


@pytest.fixture
def store(kind):
    return unpacked(kind, "old.zarr")


@pytest.fixture
def group(kind):
    """A copy that the scanner never sees."""
    group = zarr.open_group(unpacked(kind, "pristine.zarr"), mode="r")
    assert group.attrs["format_version"] == 2
    return group


@pytest.fixture
def pristine(group):
    """Its arrays, by the names that `scanner.open` gives them."""
    return {name.removesuffix("_"): array for name, array in group.arrays()}


def files_of(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def meanings(attributes):
    return dict(zip(attributes.get("flag_values", ()), attributes.get("flag_meanings", "").split(), strict=True))


def assert_finished_points_are_kept(results, pristine):
    finished = pristine["verdict"][...] != 0
    assert finished.any() and not finished.all()
    assert results.verdict.values.all()
    np.testing.assert_array_equal(results.verdict.values[finished], pristine["verdict"][...][finished])


def test_every_archive_is_tested():
    assert {archive.stem for archive in ARCHIVES.glob("*.zip")} == {*PLACES, "exported"}


@kinds()
@pytest.mark.filterwarnings("error")
def test_it_opens_whole(store, group, pristine):
    results = scanner.open(store).load()
    assert len(pristine) > 20
    for name, array in pristine.items():
        assert results[name].dims == tuple(dim.removesuffix("_") for dim in array.metadata.dimension_names or ()), name
        np.testing.assert_array_equal(results[name].values, array[...], err_msg=name, strict=array.dtype.kind in "if")
        assert meanings(array.attrs).items() <= meanings(results[name].attrs).items(), name
    for key in {"scan", "versions", "theorems", "obstacles"} & set(group.attrs):
        assert json.loads(results.attrs[key]) == json.loads(group.attrs[key]), key
    for name in json.loads(group.attrs.get("empty_arrays", "{}")):
        assert results[name].size == 0, name


@kinds(quick=["ordinary", "domain", "refined-and-proved", "half-finished"])
def test_every_reader_takes_it_and_leaves_it_as_it_was(kind, store, pristine, printed):
    verdicts = [VERDICTS[code] for code in pristine["verdict"][...].ravel()]

    status = json.loads(printed("status", store, "--verify", "--json"))
    assert status["complete"] == (kind not in UNFINISHED)
    assert status["damaged_files"] == status["blocks_to_redo"] == []

    comparison = json.loads(printed("compare", store, "--json"))
    assert comparison["points"] == len(verdicts)
    assert comparison["pending"] == verdicts.count("pending")
    assert comparison["verdicts"]["global"] == verdicts.count("global")

    printed("export", store, "-o", "points.csv")
    with Path("points.csv").open(encoding="utf-8") as file:
        assert [row["verdict"] or "pending" for row in csv.DictReader(file)] == verdicts

    printed("plot", store, "-o", "map.svg")
    assert comparison["model"] in Path("map.svg").read_text(encoding="utf-8")

    printed("report", store, "-o", "report.html")
    assert comparison["model"] in Path("report.html").read_text(encoding="utf-8")

    expected = NOT_GLOBAL.get(kind, "global")
    assert f"Verdict: {expected}" in printed("explain", store, *PLACES[kind].split())

    assert files_of(store) == files_of("pristine.zarr")


@kinds(["targets", "domain", "proved-targets"], quick=["domain"])
def test_its_named_target_is_read(kind, store, pristine, printed):
    comparison = json.loads(printed("compare", store, "--json"))
    assert comparison["targets"]["disease_free"]["global"] == (pristine["target_verdict"][...] == GLOBAL).sum() > 0
    assert "Verdict: unstable" in printed("explain", store, *PLACES[kind].split(), "--target", "disease_free")
    printed("plot", store, "-o", "regimes.svg", "--show", "regime")
    assert "disease free" in Path("regimes.svg").read_text(encoding="utf-8")


@kinds(["domain", "automatic-starts", "shared-total"])
def test_its_placed_starts_are_coordinates(store, pristine):
    results = scanner.open(store)
    for column, state in enumerate(pristine["state"][...]):
        np.testing.assert_array_equal(results[f"{state}_init"], pristine["initial"][..., column])


@kinds(PROVED)
def test_its_theorems_are_read(kind, store, group, pristine):
    comparison = scanner.compare(store)
    statements = [theorem["statement"] for theorem in json.loads(group.attrs["theorems"])]
    assert [theorem.text for theorem in comparison.theorems.values()] == statements
    assert comparison.proved[0].proved == (pristine["proof"][...] > 1).sum()

    place = {name: float(value) for name, value in (pair.split("=") for pair in PLACES[kind].split())}
    theorem = scanner.explain(store, place).theorem
    if statements:
        assert theorem.statement in statements
    else:
        assert theorem is None


@kinds(WITHOUT_PYTHON, quick=["ordinary", "domain", "refined-from-format-1"])
def test_a_finished_one_can_be_refined(store, pristine):
    """Its undecided points are tried again, so only the others must stay as they are."""
    fine = scanner.refine(store, "fine.zarr", resolution=4, progress=False).dataset
    decided = pristine["verdict"][...] != VERDICTS.index("undecided")
    assert fine.verdict.values.all()
    for name in {"verdict", "reason", "equilibrium", "basin_fraction", "census_count", "witness"} & set(pristine):
        np.testing.assert_array_equal(fine[name].values[decided], pristine[name][...][decided], err_msg=name)
    assert files_of(store) == files_of("pristine.zarr")


@kinds(["ordinary", "refined", "proved", "shared-total"], quick=["ordinary"])
def test_a_finished_one_can_be_proved(store, pristine):
    proved = scanner.prove(store, "new.zarr", budget=PATIENT, progress=False).dataset
    for name in {"verdict", "reason", "equilibrium", "refined_boundary"} & set(pristine):
        np.testing.assert_array_equal(proved[name].values, pristine[name][...], err_msg=name)
    assert ((proved.proof > 1) == (proved.verdict == GLOBAL)).all()
    assert files_of(store) == files_of("pristine.zarr")


@kinds(["ordinary", "table", "domain", "blocks-of-parts"])
def test_running_a_finished_one_again_changes_no_value(store, pristine):
    results = scanner.run(store, store, progress=False).load()
    for name, array in pristine.items():
        np.testing.assert_array_equal(results[name].values, array[...], err_msg=name)


@kinds(HALF_RUN)
def test_a_half_finished_one_is_resumed_or_else_repeated(store, pristine, cli):
    """Only the code that began a store may finish it. Any other leaves it alone, and gives the command to repeat it."""
    assert cli("refine", store, "-o", "fine.zarr").code == 2
    code, _, err = cli("run", store, "-o", store)
    if code != 0:
        assert code == 2
        assert files_of(store) == files_of("pristine.zarr")
        assert cli(*err.partition("repeat the scan: scanner ")[2].split()).code == 0
    assert_finished_points_are_kept(scanner.open(store if code == 0 else "NEW.zarr"), pristine)


@kinds(["half-refined"])
def test_a_half_refined_one_is_resumed_or_else_left_alone(store, pristine, cli):
    command = ("refine", unpacked("blocks-of-parts", "coarse.zarr"), "--resolution", 13, "-o")
    code = cli(*command, store).code
    if code != 0:
        assert code == 2
        assert files_of(store) == files_of("pristine.zarr")
        assert cli(*command, "new.zarr").code == 0
    results = scanner.open(store if code == 0 else "new.zarr")
    assert_finished_points_are_kept(results, pristine)
    assert results.refined_boundary.size > 0


@kinds(
    ["ordinary", "table", "automatic-starts", "placed-grid", "shared-total", "targets", "built-in-hook"],
    quick=["ordinary", "placed-grid"],
)
def test_its_scan_can_be_repeated(store, pristine):
    new = scanner.run(store, "new.zarr", progress=False)
    for name, array in pristine.items():
        assert new[name].dims == (array.metadata.dimension_names or ()), name
        assert meanings(array.attrs).items() <= meanings(new[name].attrs).items(), name
    for name in {"verdict", "target_verdict", "condition_holds"} & set(pristine):
        np.testing.assert_array_equal(new[name].values, pristine[name][...], err_msg=name, strict=True)


@kinds(["python-hook"])
def test_one_with_a_python_hook_is_not_repeated_without_it(store, cli):
    assert scanner.open(store).derived.sel(K=1.5, quantity="half") == 0.75
    assert cli("run", store, "-o", "new.zarr").code == 2


def test_an_exported_file_is_compared_and_drawn():
    with xarray.open_dataset(Path(unpacked("exported", "exported"), "points.nc")) as points:
        comparison = scanner.compare(points)
        scanner.plot(points, target="disease_free", output="map.svg")
    assert comparison.verdicts["global"] == 2
    assert comparison.targets["disease_free"]["global"] == 1
    assert "dies_out" in Path("map.svg").read_text(encoding="utf-8")
