"""The entries of a matrix that Gaussian elimination has to visit."""

from collections.abc import Collection, Iterator, Sequence

from scanner_kernels.lanes import IndexLists, span
from scanner_kernels.lanes.memory import Position

LARGEST_DENSE = 8
"""Up to this order no matrix is treated as sparse."""


class Pattern:
    """All the entries of a square matrix."""

    def __init__(self, n: int) -> None:
        self._n = n

    def in_row(self, i: Position) -> Iterator[Position]:
        return span(0, self._n)

    def below(self, k: Position) -> Iterator[Position]:
        """The rows under the pivot k."""
        return span(k + 1, self._n)

    def right_of(self, k: Position) -> Iterator[Position]:
        """The columns after the pivot k."""
        return span(k + 1, self._n)


class _SparsePattern(Pattern):
    def __init__(self, rows: Sequence[set[int]]) -> None:
        n = len(rows)
        super().__init__(n)
        self._in_row = IndexLists([sorted(row) for row in rows])
        self._below = IndexLists([[i for i in range(k + 1, n) if k in rows[i]] for k in range(n)])
        self._right_of = IndexLists([sorted(j for j in rows[k] if j > k) for k in range(n)])

    def in_row(self, i: Position) -> Iterator[Position]:
        return self._in_row[i]

    def below(self, k: Position) -> Iterator[Position]:
        return self._below[k]

    def right_of(self, k: Position) -> Iterator[Position]:
        return self._right_of[k]


def pattern_of(n: int, places: Collection[tuple[int, int]]) -> Pattern:
    """For a matrix that is 0 outside these places. It holds whichever rows a lane swaps."""
    if n <= LARGEST_DENSE:
        return Pattern(n)
    rows = [{i} for i in range(n)]
    for i, j in places:
        rows[i].add(j)
    for k in range(n):
        meeting = [row for row in rows[k:] if k in row]
        shared = {j for row in meeting for j in row if j > k}
        for row in meeting:
            row |= shared
    is_full = all(len(row) == n for row in rows)
    return Pattern(n) if is_full else _SparsePattern(rows)
