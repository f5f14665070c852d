"""Zarr v3 arrays as metadata and chunk files.

Stores are read with the zarr library, but written here. A block is always one whole chunk, so writing is only
compression and a checksum; the library's writer would cost a third of a second to import and milliseconds a chunk on
one shared thread, and it does not flush to the disk.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Blosc, VLenUTF8
from numpy.typing import NDArray

METADATA = "zarr.json"
_CHECKSUM_BYTES = 4
# Most of the bytes are the low digits of floats: Zstandard takes over twice as long, to save about 1%.
_BLOSC = Blosc(cname="lz4", clevel=1, shuffle=Blosc.SHUFFLE)

Position = tuple[int, ...]


@dataclass(frozen=True)
class Array:
    path: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: str
    """A NumPy name, or `string`."""
    fill: float | str = math.nan
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def empty(self) -> bool:
        """An array along a dimension of no length, such as `lyapunov` without candidates, has no chunks."""
        return 0 in self.shape

    def metadata(self) -> dict[str, Any]:
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": self.shape,
            "dimension_names": self.dims,
            "data_type": self.dtype,
            "fill_value": "NaN" if self.fill != self.fill else self.fill,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [max(1, n) for n in self.chunk]}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "codecs": [*self._codecs(), {"name": "crc32c"}],
            "attributes": self.attributes,
        }

    def _codecs(self) -> list[dict[str, Any]]:
        if self.dtype == "string":
            return [{"name": "vlen-utf8", "configuration": {}}]
        blosc = {"cname": _BLOSC.cname, "clevel": _BLOSC.clevel, "shuffle": "shuffle", "blocksize": 0}
        return [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "blosc", "configuration": {**blosc, "typesize": np.dtype(self.dtype).itemsize}},
        ]

    def key(self, position: Position = ()) -> str:
        """The file of a chunk. Trailing dimensions that are one chunk long may be left out of `position`."""
        padded = position + (0,) * (len(self.shape) - len(position))
        return ".".join([f"{self.path}/c", *map(str, padded)])

    def positions(self) -> Iterator[Position]:
        counts = (-(-size // max(1, step)) for size, step in zip(self.shape, self.chunk, strict=True))
        return itertools.product(*map(range, counts))

    def encode(self, *parts: NDArray[Any]) -> bytes:
        """A chunk whose leading cells, in C order, are `parts`; the fill value pads it."""
        if self.dtype == "string":
            body = bytes(VLenUTF8().encode(np.concatenate(parts, dtype=object)))
        else:
            cells = np.empty(math.prod(self.chunk), np.dtype(self.dtype).newbyteorder("<"))
            used = sum(part.size for part in parts)
            np.concatenate([part.ravel() for part in parts], out=cells[:used])
            cells[used:] = self.fill
            body = _BLOSC.encode(cells)
        return body + _checksum(body)

    def decode(self, content: bytes) -> NDArray[Any]:
        """The cells of an intact chunk of numbers, padding included."""
        cells = np.frombuffer(_BLOSC.decode(content[:-_CHECKSUM_BYTES]), np.dtype(self.dtype).newbyteorder("<"))
        return cells.reshape(self.chunk)


def intact(content: bytes | None) -> bool:
    """Whether a chunk's file exists and matches its checksum."""
    if content is None or len(content) <= _CHECKSUM_BYTES:
        return False
    return _checksum(content[:-_CHECKSUM_BYTES]) == content[-_CHECKSUM_BYTES:]


def _checksum(body: bytes) -> bytes:
    return int(google_crc32c.value(body)).to_bytes(_CHECKSUM_BYTES, "little")
