import json
import random
import shutil

import pytest

import scanner
from scanner.store import Store, status_of, verify


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 4
    path.write_bytes(content)


HARMS = [flip_a_bit, lambda path: path.unlink(), lambda path: path.write_bytes(b"")]


def test_a_sound_store_is_left_as_it_is(either_shape, tmp_path):
    store = Store.open(either_shape.copy_to(tmp_path / "s.zarr"))
    assert verify(store).files == ()
    assert status_of(store).complete


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_any_damage_is_found_and_a_resume_repairs_it(either_shape, tmp_path, seed):
    path, chance = either_shape.copy_to(tmp_path / "s.zarr"), random.Random(seed)
    chunks = [chunk for chunk in sorted(path.rglob("c.*")) if chunk.parent.name != "done"]
    harmed = chance.sample(chunks, 1 + 4 * seed)
    for chunk in harmed:
        chance.choice(HARMS)(chunk)
    assert set(verify(Store.open(path)).files) == {chunk.relative_to(path).as_posix() for chunk in harmed}
    either_shape.assert_same(scanner.run(either_shape.scan, path))
    assert verify(Store.open(path)).files == ()


@pytest.mark.parametrize("lost", ["verdict", "K", "state", "ledger", "ledger/tally"])
def test_a_lost_array_is_made_again(many_starts, tmp_path, lost):
    path = many_starts.copy_to(tmp_path / "s.zarr")
    shutil.rmtree(path / lost)
    assert f"{lost}/zarr.json" in verify(Store.open(path)).files
    many_starts.assert_same(scanner.run(many_starts.scan, path))


def test_a_corrupted_chunk_as_a_user_meets_it(many_points, tmp_path, cli, spawn):
    path = many_points.copy_to(tmp_path / "s.zarr")
    flip_a_bit(path / "final/c.1.0.0.0")
    with pytest.raises(scanner.RunError, match=r"final/c.1.0.0.0 is damaged.*--verify"):
        scanner.open(path).final.load()
    report = cli("status", path, "--verify").out
    assert "final/c.1.0.0.0" in report
    assert "Marked 1 block to be redone" in report
    blocks = Store.open(path).header.blocks
    assert (scanner.open(path).verdict == 0).sum() == blocks[1].point_count
    assert f"Ran {blocks[1].size:,} trajectories" in spawn("run", many_points.file, "-o", path).communicate()[0]
    many_points.assert_same(path)


def test_status_names_the_missing_shards(many_points, tmp_path, cli):
    path = tmp_path / "s.zarr"
    results = scanner.run(many_points.scan, path, shard="1/4")
    status = json.loads(cli("status", path, "--json").out)
    assert (status["complete"], status["shards"], status["missing_shards"]) == (False, 4, [0, 2, 3])
    assert status["trajectories_done"] == (results.outcome != 0).sum() > 0
    assert status["rate"] > 0
    assert "Missing shards, of 4: 0,2-3" in cli("status", path).out
    assert json.loads(cli("status", path, "--json", "--shards", 1).out)["missing_shards"] == [0]
