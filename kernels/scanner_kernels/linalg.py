"""Dense linear algebra with a different small matrix in each lane."""

from collections.abc import Callable, Iterable, Mapping

from scanner_kernels.lanes import Array, IndexLists, Lanes, Mask, Scalar, Variable, lanes, larger, loop, select, span
from scanner_kernels.lanes.memory import Position
from scanner_kernels.sparsity import Pattern, pattern_of

Entries = Mapping[tuple[int, int], Lanes]
"""Those of a matrix that are not 0 by structure."""

TILE = 4
LEAST_TILED = 24


def tabulate(n: int, entry: Callable[[Position, Position], Scalar]) -> Array:
    matrix = Array.empty(n, n)
    fill(matrix, entry)
    return matrix


def fill(matrix: Array, entry: Callable[[Position, Position], Scalar]) -> None:
    for i in span(0, len(matrix)):
        for j in span(0, len(matrix)):
            matrix[i, j] = entry(i, j)


def copy(source: Array, destination: Array, factor: Scalar = 1.0) -> None:
    fill(destination, lambda i, j: factor * source[i, j])


def plus_transpose(matrix: Array) -> Array:
    return tabulate(len(matrix), lambda i, j: matrix[i, j] + matrix[j, i])


def identity(i: Position, j: Position) -> Lanes:
    return lanes(lanes(i).equals(lanes(j)))


def summed(n: int, term: Callable[[Position], Scalar]) -> Lanes:
    result = Variable(-0.0)
    for i in span(0, n):
        result.set(result.get() + term(i))
    return result.get()


def row_sums(matrix: Array) -> Array:
    sums = Array.empty(len(matrix))
    for i in span(0, len(matrix)):
        sums[i] = summed(len(matrix), matrix.row(i).__getitem__)
    return sums


def norm(matrix: Array) -> Lanes:
    """The sum of the entries' sizes."""
    n = len(matrix)
    return summed(n, lambda i: summed(n, lambda j: abs(matrix[i, j])))


def product(left: Array, right: Array, *, transposed: bool = False) -> Array:
    """left @ right, or left.T @ right."""
    n = len(left)

    def term(i: Position, j: Position, k: Position) -> Lanes:
        return (left[k, i] if transposed else left[i, k]) * right[k, j]

    if n < LEAST_TILED:
        return tabulate(n, lambda i, j: summed(n, lambda k: term(i, j, k)))
    return _tiled_sums(n, term)


def _tiled_sums(n: int, term: Callable[[Position, Position, Position], Lanes]) -> Array:
    """The sums over k, for a tile of i and j at a time, which share their loads. The last tiles overlap."""
    matrix = Array.empty(n, n)
    corners = IndexLists([[min(corner, n - TILE) for corner in range(0, n, TILE)]])
    for top in corners[0]:
        for side in corners[0]:
            sums = {(top + i, side + j): Variable(-0.0) for i in range(TILE) for j in range(TILE)}
            for k in loop(n):
                for (row, column), partial in sums.items():
                    partial.set(partial.get() + term(row, column, k))
            for place, partial in sums.items():
                matrix[place] = partial.get()
    return matrix


def quadratic_form(matrix: Array, vector: Iterable[Scalar]) -> Lanes:
    v = Array.of(vector)
    return summed(len(v), lambda i: v[i] * summed(len(v), lambda j: matrix[i, j] * v[j]))


def is_positive_definite(matrix: Array) -> Mask:
    """Whether symmetric elimination meets only positive pivots. Overwrites the matrix."""
    n = len(matrix)
    definite = Variable(1.0)
    for k in span(0, n):
        definite.set(definite.is_set() & (matrix[k, k] > 0))
        for i in span(k + 1, n):
            multiplier = matrix[k, i] / matrix[k, k]
            for j in span(i, n):
                matrix[i, j] -= multiplier * matrix[k, j]
    return definite.is_set()


class Factors:
    """Gaussian elimination with pairwise pivoting, which needs no search and so lets lanes pivot differently.

    The matrix is overwritten. Its rows are equilibrated, taking `units` as the natural sizes of the unknowns. A
    singular matrix gives solutions that are not finite.
    """

    def __init__(self, matrix: Array, units: Iterable[Scalar], pattern: Pattern | None = None) -> None:
        """Entries outside the `pattern` are taken for 0, and never read."""
        n = len(matrix)
        self._pattern = pattern = pattern or Pattern(n)
        self._matrix, self._swapped, self._row_scale = matrix, Array.empty(n, n), Array.empty(n)
        sizes = Array.of(units)
        for i in span(0, n):
            heaviest = Variable(0.0)
            for j in pattern.in_row(i):
                heaviest.set(larger(abs(matrix[i, j]) * sizes[j], heaviest.get()))
            self._row_scale[i] = 1.0 / heaviest.get()
            for j in pattern.in_row(i):
                matrix[i, j] *= self._row_scale[i]
        for k in span(0, n):
            for i in pattern.below(k):
                swap = abs(matrix[i, k]) > abs(matrix[k, k])
                pivot, below = _ordered(swap, matrix[k, k], matrix[i, k])
                multiplier = select(below.equals(0), 0.0, below / pivot)
                matrix[k, k], matrix[i, k], self._swapped[i, k] = pivot, multiplier, swap
                for j in pattern.right_of(k):
                    upper, lower = _ordered(swap, matrix[k, j], matrix[i, j])
                    matrix[k, j], matrix[i, j] = upper, lower - multiplier * upper
            matrix[k, k] = 1.0 / matrix[k, k]

    @classmethod
    def of_entries(cls, n: int, entries: Entries, units: Iterable[Scalar]) -> "Factors":
        pattern = pattern_of(n, entries)
        matrix = Array.empty(n, n)
        if len(entries) < n * n:
            for i in span(0, n):
                for j in pattern.in_row(i):
                    matrix[i, j] = 0.0
        for place, entry in entries.items():
            matrix[place] = entry
        return cls(matrix, units, pattern)

    def solve(self, right_side: Iterable[Scalar]) -> list[Lanes]:
        x = Array.of(right_side)
        self._solve_in_place(x)
        return list(x)

    def inverse(self) -> Array:
        n = len(self._matrix)
        columns = tabulate(n, identity)
        for j in span(0, n):
            self._solve_in_place(columns.row(j))
        return tabulate(n, lambda i, j: columns[j, i])

    def _solve_in_place(self, x: Array) -> None:
        n, matrix = len(x), self._matrix
        for i in span(0, n):
            x[i] *= self._row_scale[i]
        for k in span(0, n):
            for i in self._pattern.below(k):
                upper, lower = _ordered(self._swapped[i, k] > 0, x[k], x[i])
                x[k], x[i] = upper, lower - matrix[i, k] * upper
        for from_last in span(0, n):
            k = n - 1 - from_last
            for j in self._pattern.right_of(k):
                x[k] -= matrix[k, j] * x[j]
            x[k] *= matrix[k, k]


def _ordered(swap: Mask, first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    return select(swap, second, first), select(swap, first, second)
