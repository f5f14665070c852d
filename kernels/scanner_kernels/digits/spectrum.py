"""The signs of eigenvalues with more digits. They are found approximately, and proved by the test of Routh."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, arb_poly
from numpy.typing import NDArray

from scanner_kernels.digits.arithmetic import Arb, largest
from scanner_kernels.thresholds import BITS

Matrix = list[list[Arb]]

NOISE = arb(2) ** (-BITS // 10)
"""As a share of the matrix. Rounding moves even a tenfold zero eigenvalue by less."""

SHIFT = 0.618
"""The share of a positive real part beyond which an eigenvalue is shown to lie. None is likely to be just there."""


@dataclass(frozen=True)
class PreciseSpectrum:
    eigenvalues: NDArray[np.complex128]
    """The largest real part first. A part that cannot be told from 0 is 0."""
    stability: float
    """As in `Spectrum`."""


def spectrum(matrix: Matrix, hull: Matrix, variations: Sequence[Matrix]) -> PreciseSpectrum | None:
    """`hull` encloses the true matrix. A real part that changes by its own size in one of the `variations` is 0."""
    if not all(entry.is_finite() for each in (matrix, *variations) for row in each for entry in row):
        return None
    least = NOISE * largest([entry for row in matrix for entry in row])
    others = list(map(_eigenvalues, variations))
    values = []
    for value in _eigenvalues(matrix):
        moves = [min((other - value for other in some), key=acb.abs_upper) for some in others]
        real = _beyond(value.real, least + largest([move.real for move in moves]))
        values.append((real, _beyond(value.imag, least + largest([move.imag for move in moves]))))
    abscissa = max(real for real, _ in values)
    if abscissa > 0:
        stability = -1.0 if _is_hurwitz(hull, SHIFT * abscissa) is False else 0.0
    else:
        stability = 1.0 if abscissa < 0 and _is_hurwitz(hull, arb(0)) else 0.0
    return PreciseSpectrum(-np.sort([-complex(float(real), float(imaginary)) for real, imaginary in values]), stability)


def _eigenvalues(matrix: Matrix) -> list[Arb]:
    return [value.mid() for value in acb_mat(arb_mat(matrix).mid()).eig(algorithm="approx")]


def _beyond(part: Arb, noise: Arb) -> Arb:
    return part if abs(part) > noise else arb(0)


def _is_hurwitz(hull: Matrix, shift: Arb) -> bool | None:
    """Whether every eigenvalue has a real part below `shift`; None if the enclosure is too wide to tell."""
    coefficients = arb_mat(hull).charpoly()(arb_poly([shift, 1])).coeffs()[::-1]
    upper, lower = coefficients[0::2], coefficients[1::2]
    while lower:
        if not lower[0] > 0:
            return False if lower[0] < 0 else None
        factor = upper[0] / lower[0]
        upper, lower = lower, [a - factor * b for a, b in zip(upper[1:], [*lower[1:], 0], strict=False)]
    return True
