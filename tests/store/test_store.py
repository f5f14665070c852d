import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

import scanner
from scanner import InputError, Model, Scan
from scanner.execute import Job, Machines
from scanner.store import Store, scan_of

pytestmark = pytest.mark.filterwarnings("error")
DECAY = Model({"x": "k - K*x - Ledger*x"})


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_opens_a_store_without_warnings(many_points, consolidated):
    results = xarray.open_zarr(many_points.store, consolidated=consolidated)
    assert results.final.dims == ("K", "d", "start", "state")
    assert results.verdict.dtype == np.int8
    assert results.verdict.flag_meanings == "pending infeasible unstable local global undecided"
    assert results.verdict.flag_values == [0, 1, 2, 3, 4, 5]
    assert results.state.values.tolist() == ["H", "P"]
    assert set(results.data_vars) == {variable.name for variable in many_points.scan.variables} - {"derived"}
    np.testing.assert_array_equal(results.K, np.linspace(0.5, 8, 23))
    np.testing.assert_array_equal(results.outcome.P_init, many_points.scan.starts.values()[:, 1])
    assert scan_of(results) == many_points.scan
    assert "numba" in json.loads(results.versions)


def test_the_whole_hierarchy_is_plain_zarr(many_starts):
    group = zarr.open_group(many_starts.store, mode="r", use_consolidated=False)
    assert np.isfinite(dict(group.members(max_depth=None))["ledger/tally"].shape).all()
    assert np.isfinite(group["ledger/done"][:]).all()


def test_unwritten_cells_read_as_pending(many_points, tmp_path):
    Job.prepare(many_points.scan, tmp_path / "new.zarr")
    results = xarray.open_zarr(tmp_path / "new.zarr")
    for variable in (variable for variable in many_points.scan.variables if variable.name != "derived"):
        np.testing.assert_array_equal(results[variable.name], variable.fill)


def test_a_scan_with_no_axis_and_no_claim(tmp_path):
    scanner.run(Scan(DECAY, {"k": 3, "K": 1, "Ledger": 1}, {"x": 1}), tmp_path / "one.zarr")
    results = xarray.open_zarr(tmp_path / "one.zarr").load()
    assert results.verdict.dims == results.outcome.dims == ()
    assert "lyapunov_verdict" not in results
    assert scanner.open(tmp_path / "one.zarr").lyapunov_verdict.shape == (0,)
    assert results.equilibrium.item() == pytest.approx(1.5)


@pytest.mark.parametrize("form", [{"n": 3}, {}], ids=["grid", "sampled"])
def test_names_that_a_case_blind_disk_would_confuse(tmp_path, form):
    axis = {"min": 1, "max": 2, **form}
    scan = Scan(DECAY, dict.fromkeys(["k", "K", "Ledger"], axis), {"x": 1}, sampling={} if form else {"parameters": 8})
    results = scanner.run(scan, tmp_path / "case.zarr")
    names = [path.name.casefold() for path in (tmp_path / "case.zarr").iterdir()]
    assert len(names) == len(set(names))
    assert set(xarray.open_zarr(tmp_path / "case.zarr").verdict.coords) == {"k", "K_", "Ledger_"}
    assert results.verdict.dims == (("k", "K", "Ledger") if form else ("sample",))
    found = results.equilibrium.sel(state="x", drop=True).reset_coords(drop=True)
    xarray.testing.assert_allclose(found, (results.k / (results.K + results.Ledger)).reset_coords(drop=True))


def test_long_coordinates_are_written_by_the_blocks(tmp_path):
    axis = {"min": 1, "max": 2}
    scan = Scan(
        DECAY, {"k": axis, "K": 1, "Ledger": 0}, {"x": 1}, sampling={"parameters": 10**8}, output={"keep": "points"}
    )
    store = Store.create(tmp_path / "long.zarr", scan, 1)
    store.write_skeleton()
    assert sum(map(len, snapshot(tmp_path).values())) < 100_000
    ((_, array, _, part),) = store.schema.long_coordinates(2)
    assert (array.path, part) == ("k", store.header.blocks[2].points[0])


def test_of_racing_creators_with_different_scans_exactly_one_wins(many_points, tmp_path):
    scans = [many_points.scan.replace(sampling={"seed": seed}) for seed in range(6)]
    with ThreadPoolExecutor(6) as pool:
        stores = list(pool.map(lambda scan: Store.create(tmp_path / "race.zarr", scan, 1), scans))
    assert len({store.scan.seed for store in stores}) == 1


def test_a_changed_scan_is_refused_with_the_difference(many_points, tmp_path):
    store = many_points.copy_to(tmp_path / "old.zarr")
    before = snapshot(store)
    with pytest.raises(InputError, match=r"different scan(.|\n)*rtol: was 1e-06, now 1e-08"):
        scanner.run(many_points.scan.replace(solver={"rtol": 1e-8}), store)
    assert snapshot(store) == before


@pytest.mark.parametrize(
    ("files", "target", "complaint"),
    [
        ({"out/thesis.tex": "mine"}, "out", "not a store"),
        ({"out/chapter.partial": "mine"}, "out", "not a store"),
        ({"out": "mine"}, "out", "is a file"),
        ({"out": "mine"}, "out/inside.zarr", "is a file"),
        ({"out/zarr.json": '{"zarr_format": 3, "node_type": "group"}'}, "out", "does not hold the results of a scan"),
        ({"out/zarr.json": "[1, 2"}, "out", "damaged"),
        ({"out/zarr.json": '{"attributes": {"format": "stability-scanner", "format_version": 99}}'}, "out", "Upgrade"),
        ({"out/zarr.json": '{"attributes": {"format": "stability-scanner", "format_version": 1}}'}, "out", "damaged"),
    ],
)
def test_whatever_else_is_there_is_left_alone(many_points, tmp_path, files, target, complaint):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=complaint):
        scanner.run(many_points.scan, tmp_path / target)
    assert snapshot(tmp_path) == before


def test_an_empty_folder_behind_a_link_is_used(many_points, tmp_path):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "link [1] é.zarr").symlink_to(tmp_path / "scratch")
    many_points.assert_same(scanner.run(many_points.scan, tmp_path / "link [1] é.zarr"))
    assert (tmp_path / "scratch" / "zarr.json").exists()


def test_a_scan_too_large_for_the_disk_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match='keep = "points"'):
        scanner.run(Scan("goh-type2", sampling={"initial": 5 * 10**8}), tmp_path / "huge.zarr")
    assert not list(tmp_path.iterdir())


def test_a_block_is_recorded_only_after_its_chunks_are_flushed(many_points, tmp_path, monkeypatch):
    flushed, fsync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda file: (fsync(file), flushed.append(os.fstat(file).st_ino)))
    job = Job.prepare(many_points.scan, tmp_path / "s.zarr", scanner.store.Shard(0, 1000))
    flushed.clear()
    job.run(Machines(workers=1))
    (record,) = (tmp_path / "s.zarr/ledger/done").glob("c.*")
    earlier = flushed[: flushed.index(record.stat().st_ino)]
    for variable in job.store.schema.per_point + job.store.schema.per_trajectory:
        chunk = tmp_path / "s.zarr" / variable.key()
        assert earlier.index(chunk.stat().st_ino) < earlier.index(chunk.parent.stat().st_ino)
