"""Blocks of several parts, as the largest scans have them, on scans that are made to plan them."""

import itertools
import signal

import pytest
import xarray
from distributed import Client

import scanner
from scanner.store import Store, plan, status_of, verify


@pytest.fixture
def few_files(monkeypatch):
    monkeypatch.setattr(plan, "LEAST_BLOCK_COST", 600)
    monkeypatch.setattr(plan, "MOST_FILES", 190)


@pytest.mark.parametrize("keep", ["trajectories", "points"])
@pytest.mark.parametrize(("side", "starts"), [(12_500, 64), (1250, 6400), (70, 2**21), (1, 10**10)])
def test_ten_billion_trajectories_take_under_36000_files(side, starts, keep):
    axes = {"K": {"min": 1, "max": 8, "n": side + 1}, "d": {"min": 0.1, "max": 0.4, "n": max(2, side)}}
    starts //= 4 if side == 1 else 1
    initial = {"H": {"min": 1, "max": 2, "n": starts // 1600}, "P": {"min": 1, "max": 2, "n": 1600}}
    scan = scanner.Scan("goh-type2", axes, initial if starts > 64 else None, output={"keep": keep})
    blocks = plan.plan_blocks(scan)
    assert plan.file_count(scan, blocks) <= 36_000
    assert len(blocks) > 500


@pytest.mark.parametrize("name", ["many_points", "many_starts"])
def test_check_counts_the_files(request, name, cli):
    reference = request.getfixturevalue(name)
    assert f" {sum(path.is_file() for path in reference.store.rglob('*'))} files" in cli("check", reference.file).out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most_files"), [*itertools.product(["many_points", "many_starts"], [100, 190]), ("many_points", 400)]
)
def test_shards_damage_and_repair_give_the_same_arrays(request, name, most_files, few_files, monkeypatch, tmp_path):
    monkeypatch.setattr(plan, "MOST_FILES", most_files)
    reference, path = request.getfixturevalue(name), tmp_path / "s.zarr"
    for shard in ("1/2", "0/2"):
        scanner.run(reference.scan, path, shard=shard, progress=False)
    store = Store.open(path)
    assert store.header.part != store.header.blocks.tile
    reference.assert_same(path)
    reference.assert_same(scanner.store.load_dataset(store))
    assert xarray.open_zarr(path).steps.sum() == scanner.open(reference.store).steps.sum()
    assert not verify(store).files
    victim = max((path / "final").glob("c.*"), key=lambda file: file.stat().st_size)
    content = bytearray(victim.read_bytes())
    content[len(content) // 2] ^= 1
    victim.write_bytes(content)
    with pytest.raises((scanner.RunError, ValueError), match=r"damaged|checksum"):
        scanner.open(path).final.load()
    assert verify(store).files == (f"final/{victim.name}",)
    reference.assert_same(scanner.run(reference.scan, path, progress=False))


@pytest.mark.slow
def test_a_killed_run_is_finished_by_a_dask_worker(many_points, few_files, spawn, scheduler, start_worker, tmp_path):
    path = tmp_path / "s.zarr"
    scanner.run(many_points.scan, path, shard="0/9", progress=False)
    assert spawn("run", many_points.file, "-o", path, strike=(signal.SIGKILL, path, 30)).wait() == -signal.SIGKILL
    assert not status_of(Store.open(path)).complete
    start_worker()
    with Client(scheduler, set_as_default=False) as client:
        many_points.assert_same(scanner.run(many_points.scan, path, client=client, progress=False))
