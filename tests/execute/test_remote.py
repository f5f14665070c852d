"""Real Dask clusters, on the loopback interface."""

import signal
import socket

import numpy as np
import pytest
from distributed import Client

import scanner
from scanner.execute import clusters

PATIENCE = 120


@pytest.mark.slow
def test_a_worker_killed_in_mid_write_and_one_that_joins_late(many_starts, scheduler, start_worker, spawn, tmp_path):
    path = tmp_path / "s.zarr"
    run = spawn("run", many_starts.file, "-o", path, "--scheduler", scheduler)
    assert start_worker(strike=(signal.SIGKILL, path, 50)).wait(PATIENCE) == -signal.SIGKILL
    start_worker()
    out, err = run.communicate(timeout=PATIENCE)
    assert run.returncode == 0, err
    assert "is complete" in out
    many_starts.assert_same(path)


@pytest.mark.slow
def test_a_client_in_python_with_a_hook_that_exists_only_here(many_points, scheduler, start_worker, tmp_path):
    start_worker()
    model = scanner.Model({"x": "k - x"}, hooks={"twice": lambda k: 2 * k}, conditions={"large": "twice > 3"})
    with Client(scheduler, set_as_default=False) as client:
        many_points.assert_same(scanner.run(many_points.scan, tmp_path / "s.zarr", client=client))
        hooked = scanner.run(scanner.Scan(model, {"k": [1, 2]}, {"x": 0}), client=client)
        with pytest.raises(scanner.RunError, match="cannot see"):
            scanner.run(many_points.scan, "memory://only-in-this-process", client=client)
    np.testing.assert_array_equal(hooked.condition_holds.sel(condition="large"), [0, 1])


@pytest.mark.slow
def test_losing_the_scheduler_ends_the_run_with_advice(many_points, local_cluster, spawn, tmp_path):
    with local_cluster() as cluster:
        run = spawn("run", many_points.file, "-o", tmp_path / "s.zarr", "--scheduler", cluster.scheduler_address)
        assert any(line.startswith("0% of") for line in run.stderr)
    assert run.wait(PATIENCE) == 1
    assert "Run again to resume" in run.stderr.read()


def test_a_scheduler_that_does_not_answer(many_points, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*deaf.getsockname())
        code, _, err = cli("run", many_points.file, "-o", tmp_path / "s.zarr", "--scheduler", address)
    assert (code, "No Dask scheduler answers" in err) == (2, True)
    assert not (tmp_path / "s.zarr").exists()
