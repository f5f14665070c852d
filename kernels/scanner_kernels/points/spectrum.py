"""Eigenvalues, and what float64 can prove about the signs of their real parts."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.lanes import Record, Slot
from scanner_kernels.numbers.ball import EPSILON
from scanner_kernels.points import signs

BALANCINGS = 16


class Spectrum(Record):
    real = Slot("eigenvalue")  # the largest first; NaN if the Jacobian is not finite
    imaginary = Slot("eigenvalue")
    stability = Slot()  # -1 if a real part is shown to be positive, 1 if all are shown to be negative, else 0
    slow_time = Slot()  # these three as in `Point`
    fast_time = Slot()
    long_time = Slot()

    @classmethod
    def of(cls, values: NDArray[np.complex128], stability: Any, noise: Any) -> Self:
        """The time scales leave out what is within the `noise` of 0."""
        spectrum = cls.zeros({"eigenvalue": values.shape[1]}, len(values))
        spectrum.real, spectrum.imaginary, spectrum.stability = values.real, values.imag, stability
        sizes = np.where(abs(values) > noise, abs(values), np.nan)
        spectrum.slow_time = 1 / np.fmin.reduce(np.where(abs(values.real) > noise, abs(values.real), sizes), axis=1)
        spectrum.fast_time = 1 / np.fmax.reduce(sizes, axis=1)
        spectrum.long_time = 1 / sizes.min(axis=1)
        return spectrum

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        return np.asarray(self.real + 1j * self.imaginary)


def _balanced(jacobian: NDArray[np.float64], error: NDArray[np.float64]) -> tuple[Any, Any]:
    """In the units that make rows and columns alike. An absent state's scale is arbitrary, and may be huge."""
    n = jacobian.shape[1]
    size = abs(jacobian) * (1 - np.eye(n))
    floor = abs(np.diagonal(jacobian, axis1=1, axis2=2)).max(axis=1, keepdims=True)
    units, rows = np.ones(jacobian.shape[:2]), np.flatnonzero(size.sum(axis=(1, 2)) > 30 * floor[:, 0])
    for _ in range(BALANCINGS if rows.size else 0):
        scaled = size[rows] * units[rows, None, :] / units[rows, :, None]
        across, down = scaled.sum(axis=2) + floor[rows], scaled.sum(axis=1) + floor[rows]
        units[rows] *= np.where(across * down > 0, across / down, 1.0) ** 0.3
    factors = np.exp2(np.round(np.log2(units)))
    factors = factors[:, None, :] / factors[:, :, None]
    return jacobian * factors, error * factors


def spectrum(jacobian: NDArray[np.float64], error: NDArray[np.float64], certified: NDArray[np.bool_]) -> Spectrum:
    """`certified` marks the matrices that are already proven stable."""
    finite = np.asarray(np.isfinite(jacobian).all(axis=(1, 2)))
    jacobian = np.where(finite[:, None, None], jacobian, 0.0)
    values = -np.sort(-np.linalg.eigvals(jacobian).astype(complex), axis=1)
    jacobian, error = _balanced(jacobian, np.where(np.isnan(error), np.inf, error))
    # A sign that the computed eigenvalues do not show is of no use, since the time scales come from them.
    abscissa, rounding = values.real[:, 0], 8 * EPSILON * abs(jacobian).sum(axis=(1, 2))
    known = np.isfinite(error).all(axis=(1, 2))
    stability = 1.0 * (certified & (abscissa < -rounding))
    if (rows := np.flatnonzero(known & ~certified & (abscissa < -rounding))).size:
        stability[rows] = signs.all_modes_decay(jacobian[rows], error[rows])
    if (rows := np.flatnonzero(known & (abscissa > rounding))).size:
        stability[rows] = -1.0 * signs.has_growing_mode(jacobian[rows], error[rows], values[rows, 0])

    noise = jacobian.shape[1] * (rounding + error.sum(axis=(1, 2)))
    noise = np.where(stability == 0, noise, np.minimum(noise, abs(abscissa) / 2))
    values[~finite] = complex(np.nan, np.nan)
    return Spectrum.of(values, stability + 0.0, noise[:, None])


def within(jacobian: NDArray[np.float64], error: NDArray[np.float64], normals: NDArray[np.float64]) -> tuple[Any, Any]:
    """Both matrices in an orthonormal basis of the directions that are at right angles to the normals."""
    count, n = normals.shape[1:]
    if not count:
        return jacobian, error
    if count == n:  # nothing can move
        return -np.ones((len(normals), 1, 1)), np.zeros((len(normals), 1, 1))
    basis = np.linalg.qr(np.nan_to_num(normals).transpose(0, 2, 1), mode="complete")[0][:, :, count:]
    across, slack = basis.transpose(0, 2, 1), error + 4 * n * EPSILON * abs(jacobian)
    return across @ jacobian @ basis, abs(across) @ slack @ abs(basis)
