"""Where counted starts came to rest although the census has nothing there, and what the census gains from that.

A tally keeps a few such states for each point. They have the least *keys*, which depend on the state alone,
so the choice does not depend on how the starts were cut into blocks.
"""

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.lanes import Record, Slot
from scanner_kernels.points.spread import spread_table
from scanner_kernels.thresholds import RESTING_DISTANCE, SINGULAR_BLUR

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]

KEPT_RESTS = 4


class Rests(Record):
    key = Slot("rest")  # rising; infinity in a slot that is free
    rank = Slot("rest")  # of the first start that ended there
    count = Slot("rest")
    state = Slot("rest", "state")

    def clear(self) -> None:
        self.key = self.rank = np.inf
        self.count, self.state = 0.0, np.nan

    def listed(self) -> tuple[Rows, Floats, Floats, Floats, Floats]:
        """The point, the key, the rank, the count and the state of each."""
        where = np.nonzero(self.count)
        return where[0], self.key[where], self.rank[where], self.count[where], self.state[where]

    def add(self, owners: Rows, key: Floats, rank: Floats, count: Floats, state: Floats) -> None:
        if not len(owners):
            return
        columns = [np.concatenate(pair) for pair in zip(self.listed(), (owners, key, rank, count, state), strict=True)]
        order = np.lexsort(columns[2::-1])
        owners, key, rank, count, state = (column[order] for column in columns)
        first = np.flatnonzero(np.append(True, (owners[1:] != owners[:-1]) | (key[1:] != key[:-1])))
        count = np.add.reduceat(count, first)
        slots = np.arange(len(first)) - np.searchsorted(owners[first], owners[first])
        kept = slots < KEPT_RESTS
        where, first = (owners[first[kept]], slots[kept]), first[kept]
        self.key[where], self.rank[where], self.state[where] = key[first], rank[first], state[first]
        self.count[where] = count[kept]


def keys_of(x: Floats, scale: Floats) -> Floats:
    """Equal for states that agree to about three digits, unless rounding happens to part them."""
    digits = np.round(np.arcsinh(x / (RESTING_DISTANCE * scale)) / SINGULAR_BLUR)
    return np.asarray((digits * spread_table(2, x.shape[1])[1]).sum(axis=1))
