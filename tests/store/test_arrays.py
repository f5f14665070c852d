"""Our writer, against the zarr library's reader."""

import json

import numpy as np
import pytest
import zarr

from scanner.store.arrays import METADATA, Array, intact
from scanner.store.folder import LocalFolder


@pytest.mark.parametrize(
    ("dtype", "fill"), [("int8", 0), ("int16", -1), ("int32", -1), ("int64", -1), ("float64", np.nan)]
)
def test_zarr_reads_full_ragged_and_missing_chunks(tmp_path, dtype, fill):
    array = Array("a", ("row", "column"), (8, 3), (3, 3), dtype, fill)
    values = np.random.default_rng(0).uniform(-100, 100, array.shape).astype(dtype)
    files = {array.key((0,)): array.encode(values[:1], values[1:3]), array.key((2,)): array.encode(values[6:])}
    LocalFolder(str(tmp_path)).write({f"a/{METADATA}": json.dumps(array.metadata()).encode(), **files})
    values[3:6] = fill
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "a")[:], values, strict=True)
    np.testing.assert_array_equal(array.decode(files["a/c.0.0"]), values[:3])


def test_every_flipped_bit_and_every_truncation_is_noticed():
    chunk = Array("a", ("row",), (8,), (8,), "float64").encode(np.arange(8.0))
    assert intact(chunk)
    for place in range(len(chunk)):
        assert not intact(chunk[:place])
        for bit in range(8):
            assert not intact(chunk[:place] + bytes([chunk[place] ^ 1 << bit]) + chunk[place + 1 :])
    assert not intact(bytes(len(chunk)))
