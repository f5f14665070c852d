"""File systems that fail or lag, and stores that other releases and other readers meet."""

import errno
import json

import numpy as np
import pytest
import xarray
from distributed import Client

import scanner
from scanner.execute import remote, tasks
from scanner.store import Store, status_of
from scanner.store.folder import LocalFolder


def failing(monkeypatch, times):
    """The next writes of a block's record meet a stale handle."""
    write, left = LocalFolder.write, list(range(times))

    def flaky(folder, files):
        if left and any(key.startswith("ledger/done/c") for key in files):
            left.pop()
            raise OSError(errno.ESTALE, "Stale file handle")
        write(folder, files)

    monkeypatch.setattr(LocalFolder, "write", flaky)
    return left


def test_a_stale_handle_does_not_end_a_run(many_points, monkeypatch, tmp_path):
    left = failing(monkeypatch, 2)
    many_points.assert_same(scanner.run(many_points.scan, tmp_path / "s.zarr", progress=False))
    assert not left


@pytest.mark.slow
def test_dask_retries_the_block_and_gives_up_on_a_lasting_fault(many_points, local_cluster, monkeypatch, tmp_path):
    monkeypatch.setattr(tasks, "PAUSES", ())
    with local_cluster(n_workers=1, processes=False) as cluster, Client(cluster, set_as_default=False) as client:
        left = failing(monkeypatch, 2)
        many_points.assert_same(scanner.run(many_points.scan, tmp_path / "s.zarr", client=client, progress=False))
        assert not left
        failing(monkeypatch, 1000)
        with pytest.raises(scanner.RunError, match="Stale file handle"):
            scanner.run(many_points.scan, tmp_path / "t.zarr", client=client, progress=False)


def test_paused_workers_end_the_run_with_advice(many_points, local_cluster, monkeypatch, tmp_path):
    monkeypatch.setattr(remote, "FIRST_NOTE_SECONDS", 0.5)
    with (
        local_cluster(n_workers=1, processes=False, memory_limit="20MB") as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.raises(scanner.RunError, match="paused every worker"),
    ):
        scanner.run(many_points.scan, tmp_path / "s.zarr", client=client, progress=False)


def test_a_missed_tally_leaves_the_store_incomplete_until_it_is_seen(many_starts, monkeypatch, tmp_path):
    names, path = LocalFolder.names, tmp_path / "s.zarr"
    with monkeypatch.context() as patch:
        patch.setattr(LocalFolder, "names", lambda folder, key="": [] if key == "ledger/tally" else names(folder, key))
        with pytest.raises(scanner.RunError, match="no verdict yet"):
            scanner.run(many_starts.scan, path, progress=False)
    store = Store.open(path)
    assert len(store.recorded()) == len(store.header.blocks)
    assert not status_of(store).complete
    many_starts.assert_same(scanner.run(many_starts.scan, path, progress=False))


@pytest.mark.parametrize("change", [{"stability-scanner": "0.1.9"}, {"rules": "0123456789ab"}])
def test_another_releases_store_is_read_but_not_resumed(many_points, cli, tmp_path, change):
    path = many_points.copy_to(tmp_path / "s.zarr")
    root = json.loads((path / "zarr.json").read_text())
    root["attributes"]["versions"] = json.dumps(json.loads(root["attributes"]["versions"]) | change)
    (path / "zarr.json").write_text(json.dumps(root))
    assert cli("run", many_points.file, "-o", path).code == 0
    (path / "ledger/done/c.0.0").unlink()
    code, _, err = cli("run", many_points.file, "-o", path)
    assert (code, "must not mix" in err, "-o NEW.zarr" in err) == (2, True, True)
    many_points.assert_same(path)


def test_plain_xarray_meets_no_empty_array_and_ours_keeps_them(tmp_path):
    scan = scanner.Scan({"equations": {"x": "k - x"}}, {"k": [1, 2]}, {"x": [0, 5]})
    ours = scanner.run(scan, tmp_path / "s.zarr", progress=False)
    refined = scanner.refine(ours, tmp_path / "r.zarr", x="k", resolution=4, progress=False).dataset
    assert refined.refined_boundary.size == 0
    in_memory = scanner.run(scan, progress=False)
    assert ours.sizes == in_memory.sizes
    labels = [name for name, values in ours.coords.items() if values.dtype.kind != "f"]
    xarray.testing.assert_identical(ours.compute().drop_vars(labels), in_memory.drop_vars(labels))
    assert (ours.max_vdot.dims, ours.sizes["lyapunov"]) == (("k", "x_init", "lyapunov"), 0)
    for name in ("s.zarr", "r.zarr"):
        plain = xarray.open_zarr(tmp_path / name)
        assert plain.max().verdict == ours.verdict.max()
        assert len(plain.to_dataframe())
        assert scanner.compare(plain).verdicts == scanner.compare(ours).verdicts


def test_netcdf_marks_pending_counts(many_points, cli, tmp_path):
    half = scanner.run(many_points.scan, tmp_path / "s.zarr", shard="0/2", progress=False)
    assert cli("export", tmp_path / "s.zarr", "-o", tmp_path / "s.nc").code == 0
    with xarray.open_dataset(tmp_path / "s.nc") as exported:
        assert exported.Conventions.startswith("CF-")
        np.testing.assert_array_equal(exported.outcome_count.isnull(), half.outcome_count == -1)
        assert exported.outcome_count.isnull().any()
        assert scanner.compare(exported).to_dict() == scanner.compare(half).to_dict()
