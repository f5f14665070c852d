"""A refinement that is killed, cut differently or run on a real Dask cluster ends with the same arrays."""

import signal

import numpy as np
import pytest
from distributed import Client

import scanner
from scanner import InputError, Scan
from scanner.execute import local
from scanner.store import Store, extras
from scanner_kernels.codes import Verdict

PATIENCE = 120
OPTIONS = {"resolution": 60, "budget": 1000}
FLAGS = ("--resolution", 60, "--budget", 1000)


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    """Several blocks, and too few steps to decide the stable points."""
    grid = {"K": {"min": 0.5, "max": 8, "n": 40}, "d": {"min": 0.02, "max": 0.4, "n": 12}}
    path = tmp_path_factory.mktemp("coarse") / "coarse.zarr"
    scanner.run(Scan("goh-type2", grid, sampling={"initial": 32}, solver={"max_steps": 3}), path)
    return path


@pytest.fixture(scope="module")
def undisturbed(coarse, reference_at):
    result = scanner.refine(coarse, coarse.with_name("fine.zarr"), workers=1, **OPTIONS)
    assert result.retried > result.undecided and result.added
    return reference_at(coarse.with_name("fine.zarr"))


def finished_work(path):
    """A file that is written again gets another inode."""
    files = [*path.glob("ledger/batches/c.*"), *path.glob("ledger/done/c.*")]
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}


@pytest.mark.slow
def test_kill_9_at_each_stage_redoes_nothing_that_was_finished(coarse, undisturbed, spawn, tmp_path):
    path, kept = tmp_path / "fine.zarr", {}
    blocks = len(Store.open(undisturbed.store).header.blocks)
    stages = (
        ("ledger/batches", 7, range(1)),  # among the retried points
        ("ledger/done", 4, range(1, blocks)),  # between the blocks of the grid
        ("ledger/batches", 9, [blocks]),  # among the added points
        ("refined_", 9, [blocks]),  # in the arrays of the boundary
    )
    for folder, moment, blocks_done in stages:
        process = spawn("refine", coarse, "-o", path, *FLAGS, strike=(signal.SIGKILL, path / folder, moment))
        assert process.wait(PATIENCE) == -signal.SIGKILL
        assert len(Store.open(path).done()) in blocks_done
        assert finished_work(path).items() > kept.items()
        assert not [name for name in scanner.open(path).variables if name.startswith("refined_")]
        kept = finished_work(path)
    for batch in sorted(path.glob("ledger/batches/c.*"))[::3]:
        batch.write_bytes(batch.read_bytes()[::-1])
    undisturbed.assert_same(scanner.refine(coarse, path, **OPTIONS).dataset)
    assert not (path / "ledger/batches").exists() and not list(path.rglob("*.partial"))


@pytest.mark.slow
def test_a_kill_while_refining_again_leaves_no_mixture_of_old_and_new(coarse, undisturbed, spawn, tmp_path):
    path = undisturbed.copy_to(tmp_path / "fine.zarr")
    command = ("refine", coarse, "-o", path, "--budget", 1000, "--resolution", 21)
    process = spawn(*command, strike=(signal.SIGTERM, path / "refined_", 9))
    assert "run the same command again" in process.communicate(timeout=PATIENCE)[1]
    assert "refined_boundary" not in scanner.open(path).load()
    undisturbed.assert_same(scanner.refine(coarse, path, **OPTIONS).dataset)


@pytest.mark.slow
def test_results_do_not_depend_on_workers_pieces_or_chunks(coarse, undisturbed, tmp_path, monkeypatch):
    monkeypatch.setattr(local, "PIECE_COST", 1000)  # less than the starts of one retried point
    monkeypatch.setattr(extras, "CHUNK_CELLS", 50)
    in_memory = scanner.open(coarse).load()
    undisturbed.assert_same(scanner.refine(in_memory, tmp_path / "fine.zarr", workers=3, **OPTIONS).dataset)
    assert in_memory.equals(scanner.open(coarse))


def test_the_retried_grid_is_that_of_a_run_with_the_larger_budget(coarse, undisturbed):
    retried = scanner.open(coarse)["verdict"].values == Verdict.UNDECIDED
    refined, run = scanner.open(undisturbed.store), scanner.run(undisturbed.store)
    for name in run.data_vars:
        np.testing.assert_array_equal(refined[name].values[retried], run[name].values[retried], err_msg=name)


@pytest.mark.slow
def test_on_a_cluster_that_loses_a_worker(coarse, undisturbed, scheduler, start_worker, spawn, tmp_path):
    path = tmp_path / "fine.zarr"
    command = spawn("refine", coarse, "-o", path, *FLAGS, "--scheduler", scheduler)
    assert start_worker(strike=(signal.SIGKILL, path, 5)).wait(PATIENCE) == -signal.SIGKILL
    start_worker()
    _, err = command.communicate(timeout=PATIENCE)
    assert command.returncode == 0, err
    undisturbed.assert_same(path)
    with Client(scheduler, set_as_default=False) as client:
        result = scanner.refine(scanner.open(coarse).load(), tmp_path / "other.zarr", client=client, **OPTIONS)
        with pytest.raises(InputError, match="Both workers and client"):
            scanner.refine(coarse, tmp_path / "third.zarr", client=client, workers=2)
    undisturbed.assert_same(result.dataset)


def test_the_cluster_options_are_those_of_run(coarse, cli, tmp_path):
    groups = [cli(name, "--help").out.partition("Cluster options:")[2] for name in ("run", "refine")]
    assert groups[0] == groups[1] and "--scheduler" in groups[0] and "--workers" not in groups[0]
    code, _, err = cli("refine", coarse, "-o", tmp_path / "fine.zarr", "--jobs", 4)
    assert (code, "Add --cluster" in err, list(tmp_path.iterdir())) == (2, True, [])
