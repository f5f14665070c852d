"""Linear combinations of states, in numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from scanner.axes import Product
from scanner.model import evaluate, names_in
from scanner_kernels.thresholds import SAME_TOTAL

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Values = Mapping[str, Floats]
"""By name, one value for each point."""
Weights = tuple[sympy.Expr, ...]

PROBED_POINTS = 8
SCALINGS, GREATEST_LOGARITHM = 60, 8.0


def probed_points(points: Product) -> dict[str, Floats]:
    """The two extreme corners of a scan and a few points between, at which its state space is checked."""
    cells = np.vstack([points.spread(PROBED_POINTS - 1), points.take([points.size - 1])])
    return dict(zip(points.names, cells.T, strict=True))


def count_of(values: Values) -> int:
    return max(map(len, values.values()), default=1)


def table(expressions: Sequence[sympy.Expr], values: Values) -> Floats:
    """(points, expressions)."""
    columns = np.empty((count_of(values), len(expressions)))
    for column, expression in enumerate(expressions):
        columns[:, column] = evaluate(expression, values)
    return columns


def matrices(rows: Sequence[Weights], values: Values, states: int) -> Floats:
    """(points, rows, states)."""
    return table([weight for row in rows for weight in row], values).reshape(count_of(values), len(rows), states)


def with_size(expression: sympy.Expr, values: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """An expression's values, and the sum of its terms' sizes, to which its rounding is in proportion."""
    parts, shape = sympy.Add.make_args(expression), np.broadcast_shapes(*set(map(np.shape, values.values())))
    terms = np.empty((len(parts), *shape))
    for row, term in enumerate(parts):
        terms[row] = values[term.name] if term.is_Symbol else evaluate(term, {x: values[x] for x in names_in(term)})
    return terms.sum(axis=0), abs(terms).sum(axis=0)


@np.errstate(all="ignore")
def scaled_onto(x: Floats, weights: Floats, totals: Floats) -> Floats:
    """Positive states (rows, states), each changed by a factor until the `weights` give the `totals`. It can fail.

    Newton's method evens the logarithms of an equality's two sides, so that a plain sum takes one step from anywhere.
    """
    x, rows, unit = x.copy(), np.arange(len(x)), np.eye(weights.shape[1])
    for _ in range(SCALINGS):
        terms = weights * x[rows, None]
        more, less = terms.clip(0), -terms.clip(None, 0)
        left, right = more.sum(axis=2) - totals.clip(None, 0), less.sum(axis=2) + totals.clip(0)
        gaps = np.where(weights.any(axis=2), np.log(right / left), 0)
        going = np.isfinite(gaps).all(axis=1) & (abs(gaps) > 1e-15 * x.shape[1]).any(axis=1)
        if not going.any():
            break
        slopes = (more / left[..., None] - less / right[..., None])[going]
        rows, weights, totals = rows[going], weights[going], totals[going]
        matrix = np.einsum("rjn,rkn->rjk", slopes, weights)
        damped = matrix * (1 + 1e-12 * unit) + 1e-300 * unit
        step = np.einsum("rj,rjn->rn", np.linalg.solve(damped, gaps[going, :, None])[..., 0], weights)
        x[rows] *= np.exp(step / np.maximum(1, abs(step).max(axis=1, keepdims=True) / GREATEST_LOGARITHM))
    return x


def balanced(matrix: Floats) -> Floats:
    """With rows and columns scaled to a largest entry near 1, so that units do not change the rank."""
    matrix = np.nan_to_num(matrix, posinf=0, neginf=0)
    for axis in (-1, -2, -1):
        largest = abs(matrix).max(axis=axis, keepdims=True, initial=0)
        matrix = matrix / np.where(largest > 0, largest, 1)
    return matrix


def rank(stack: Floats) -> int:
    """The greatest among matrices, and so that of a point that is not special."""
    return int(np.max(np.linalg.matrix_rank(balanced(stack), SAME_TOTAL))) if stack.size else 0


def independent(stack: Floats, order: Sequence[int]) -> list[int]:
    """The rows, tried in this order, that each add to the rank."""
    kept: list[int] = []
    for row in order:
        if rank(stack[:, [*kept, row]]) > len(kept):
            kept.append(row)
    return kept
