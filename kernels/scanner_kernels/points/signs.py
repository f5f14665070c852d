"""Tests that prove the sign of an eigenvalue for every matrix within `error` of a given one. All work on stacks.

Each uses approximate inverses or eigenvectors, and then bounds what they miss. So a poor one can only fail the test.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.numbers.ranges import EPSILON

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Matrices = NDArray[Any]


def has_growing_mode(matrix: Floats, error: Floats, leading: NDArray[np.complex128]) -> Flags:
    """Whether some eigenvalue has a positive real part. `leading` is nearly the rightmost one.

    The trace of the resolvent at z is the sum of 1/(z - eigenvalue), so an eigenvalue lies within n/|trace| of z. That
    holds for multiple and defective ones too, where eigenvectors are of no use.
    """
    n = matrix.shape[1]
    z = leading + leading.real / (2 * n)
    shifted = z[:, None, None] * np.eye(n) - matrix
    resolvent = _inverse(shifted)
    doubt = _doubt(resolvent, shifted, error, abs(resolvent))
    trace = abs(np.trace(resolvent, axis1=1, axis2=2)) - np.trace(doubt, axis1=1, axis2=2)
    return np.asarray((z.real > 0) & (trace * z.real > n))


def all_modes_decay(matrix: Floats, error: Floats) -> Flags:
    """By Gershgorin's discs: of the matrix itself, or else in the basis of its eigenvectors."""
    decay = _discs_lie_left(matrix, error)
    if (rows := np.flatnonzero(~decay)).size:
        matrix, error = matrix[rows], error[rows]
        right = np.linalg.eig(matrix)[1].astype(complex)  # real or complex must not depend on the batch
        left = _inverse(right)
        diagonal = left @ matrix @ right
        spread = abs(left) @ (error + 2 * _rounding(matrix)) @ abs(right)
        decay[rows] = _discs_lie_left(diagonal, spread + _doubt(left, right, 0 * error, abs(diagonal) + spread))
    return decay


def structural_zeros(matrix: Floats, error: Floats) -> Flags:
    """The states whose row or column is exactly 0, once others of the kind are left out. Each is an eigenvalue 0."""
    entries, zero = (matrix != 0) | (error != 0), np.zeros(matrix.shape[:2], bool)
    while (empty := ~zero & ~(entries.any(axis=1) & entries.any(axis=2))).any():
        zero |= empty
        entries &= ~zero[:, :, None] & ~zero[:, None, :]
    return zero


def _discs_lie_left(matrix: Matrices, error: Floats) -> Flags:
    """With the best weights for the states."""
    diagonal = np.eye(matrix.shape[1], dtype=bool)
    comparison = np.where(diagonal, matrix.real, abs(matrix)) + error + _rounding(matrix)
    weights = -_inverse(np.nan_to_num(comparison)).sum(axis=2, keepdims=True)
    reach = (comparison + _rounding(comparison)) @ weights
    return np.asarray(((weights > 0) & (reach < 0)).all(axis=(1, 2)))


def _doubt(inverse: Matrices, matrix: Matrices, error: Floats, size: Floats) -> Floats:
    """How far the true inverse times some matrix is from `inverse` times it. `size` bounds the latter product."""
    missed = abs(np.eye(matrix.shape[1]) - inverse @ matrix) + abs(inverse) @ (error + _rounding(matrix))
    rows = missed.sum(axis=2, keepdims=True)
    return np.where(rows.max(axis=1, keepdims=True) <= 0.5, 2 * rows * size.max(axis=1, keepdims=True), np.inf)


def _rounding(matrix: Matrices) -> Floats:
    """Of a product with it, which may be complex."""
    return np.asarray(2 * (matrix.shape[1] + 2) * EPSILON * abs(matrix))


def _inverse(matrix: Matrices) -> Matrices:
    """Any matrix at all for a singular one."""
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrix)[0] == 0
        return np.linalg.inv(np.where(singular[:, None, None], np.eye(matrix.shape[1]), matrix))
