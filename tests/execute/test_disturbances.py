"""Real processes, killed, stopped, starved and raced, must end with the arrays of an undisturbed run."""

import random
import resource
import signal
import subprocess
from contextlib import suppress

import pytest

import scanner
from scanner.store import Store, status_of, verify

PATIENCE = 120
"""Seconds after which a process is taken to hang."""


@pytest.mark.slow
def test_kill_9_during_creation_and_at_random_writes(either_shape, tmp_path, spawn):
    path, chance = tmp_path / "s.zarr", random.Random(either_shape.scan.size)
    command = ("run", either_shape.file, "-o", path)
    # Operation 3 claims the store, the next hundred or so write its skeleton, and a block takes a few dozen.
    for moment in (3, chance.randrange(5, 100), chance.randrange(140, 200), chance.randrange(20, 70)):
        assert spawn(*command, strike=(signal.SIGKILL, path, moment)).wait(PATIENCE) == -signal.SIGKILL
    store = Store.open(path)
    assert not status_of(store).complete
    assert verify(store).files == ()
    assert spawn(*command).wait(PATIENCE) == 0
    either_shape.assert_same(path)
    assert not list(path.rglob("*.partial"))


def test_a_kill_between_the_last_tally_and_the_verdict(many_starts, tmp_path, spawn):
    path = many_starts.copy_to(tmp_path / "s.zarr")
    (path / "verdict/c.1").unlink()
    verify(Store.open(path))
    strike = (signal.SIGKILL, path / "verdict", 1)
    assert spawn("run", many_starts.file, "-o", path, strike=strike).wait(PATIENCE) == -signal.SIGKILL
    assert not status_of(Store.open(path)).complete
    many_starts.assert_same(scanner.run(many_starts.scan, path))


@pytest.mark.slow
def test_shards_that_start_together_and_twice_on_no_store(either_shape, tmp_path, spawn):
    path = tmp_path / "s.zarr"
    shards = [spawn("run", either_shape.file, "-o", path, "--shard", f"{index}/3") for index in (2, 0, 1, 0)]
    while any(shard.poll() is None for shard in shards):
        if store := Store.find(path):
            assert verify(store).blocks == ()
        with suppress(subprocess.TimeoutExpired):
            next((shard for shard in shards if shard.poll() is None), shards[0]).wait(0.3)
    assert [shard.returncode for shard in shards] == [0] * 4, [shard.stderr.read() for shard in shards]
    assert status_of(Store.open(path)).complete
    either_shape.assert_same(path)


def test_sigterm_keeps_finished_work_and_says_how_to_go_on(many_points, tmp_path, spawn):
    path = tmp_path / "s.zarr"
    scanner.run(many_points.scan, path, shard="0/4")
    finished = Store.open(path).done()
    process = spawn("run", many_points.file, "-o", path, strike=(signal.SIGTERM, path, 60))
    _, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 128 + signal.SIGTERM
    assert f"scanner run {many_points.file} -o {path}" in err
    assert "Traceback" not in err
    assert Store.open(path).done() >= finished
    many_points.assert_same(scanner.run(many_points.scan, path))


@pytest.mark.slow
def test_ctrl_c_does_not_wait_for_a_kernel_that_would_run_for_hours(endless, tmp_path, spawn):
    process = spawn("run", endless, "-o", tmp_path / "s.zarr")
    assert "1,000 trajectories" in process.stderr.readline()
    assert process.stderr.readline() == "0% of 1,000 trajectories\n"
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE) == 128 + signal.SIGINT
    assert "run the same command again" in process.stderr.read()


def test_a_full_disk_gives_a_clear_error_and_a_resumable_store(many_points, tmp_path, spawn):
    path = tmp_path / "s.zarr"
    scanner.run(many_points.scan, path, shard="0/4")
    process = spawn(
        "run", many_points.file, "-o", path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
    )
    _, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 1
    assert "disk or quota is full" in err
    assert "Traceback" not in err
    many_points.assert_same(scanner.run(many_points.scan, path))
