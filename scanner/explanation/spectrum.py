"""The eigenvalues at an equilibrium, with more digits where floats cannot tell their signs."""

from collections.abc import Mapping
from dataclasses import dataclass

import mpmath
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import matrix_balance

from scanner.explanation.arithmetic import UNDEFINED
from scanner.explanation.flow import Flow, Vector
from scanner.explanation.roots import (
    DEGENERATE_ERROR,
    DIGITS,
    PARAMETER_ERROR,
    nudged_regions,
    nudges,
    polished,
    same,
)

CLEAR = 1e-4
"""Floats are trusted with real parts above this share of the Jacobian's norm, even of a defective eigenvalue."""
MOST_PRECISE = 16
"""mpmath takes too long over the eigenvalues of a larger matrix."""


@dataclass(frozen=True)
class Growth:
    """The largest real part of an eigenvalue."""

    value: float
    error: float
    """What the rounding of the parameters and of the equilibrium could move it by."""
    is_zero: bool


@dataclass(frozen=True, eq=False)
class _Spectrum:
    values: NDArray[np.complex128]
    norm: float
    precise: bool


def eigenvalues_at(flow: Flow, state: Vector) -> NDArray[np.complex128]:
    """Within the equalities, and the largest real part first. There are none if the rates have no derivative."""
    found = _spectrum(flow, state, flow.parameters)
    return np.empty(0, complex) if found is None else found.values


def growth_at(flow: Flow, state: Vector) -> Growth | None:
    """None if there are no eigenvalues."""
    root = polished(flow, state)
    is_exact = same(flow, state, root)
    state = root if is_exact else state
    reach = (PARAMETER_ERROR if is_exact else DEGENERATE_ERROR) * flow.sizes(state) * (~flow.positive | (state != 0))
    here = _spectrum(flow, state, flow.parameters)
    if here is None:
        return None
    value = float(here.values[0].real)
    error = (1e-15 if here.precise else CLEAR / 10) * here.norm
    for shares, region in zip(nudges(len(state)), nudged_regions(flow.region), strict=True):
        there = _spectrum(flow, state + shares * reach, region.parameters)
        if there is None:
            return None
        error += 10 * abs(there.values[0].real - value)
    return Growth(value, error, is_exact and here.precise and abs(value) <= 1e-25 * here.norm)


def _spectrum(flow: Flow, state: Vector, parameters: Mapping[str, float]) -> _Spectrum | None:
    if (flow.rates(state)[flow.positive & (state == 0)] < 0).any():  # it is held at 0, and not by its rate
        return None
    directions, components = flow.tangent(flow.unit, np.ones(len(state), bool))
    with mpmath.workdps(2 * DIGITS):
        try:
            precise = flow.precise_jacobian(state, parameters)
        except UNDEFINED:
            return None
        with np.errstate(all="ignore"):
            jacobian = components @ precise.astype(float) @ directions
        if not jacobian.size or not np.isfinite(jacobian).all():
            return None
        values = np.linalg.eigvals(jacobian).astype(np.complex128)
        norm = float(np.abs(matrix_balance(jacobian)[0]).max())
        needs_digits = np.abs(values.real).min() <= CLEAR * norm and len(values) <= MOST_PRECISE
        if needs_digits:
            values = _precise_eigenvalues(components @ precise @ directions)
    if flow.region.equalities:  # the change of basis leaves rounding where there would be an exact 0
        values[abs(values) < 1e-14 * norm] = 0
    return _Spectrum(np.sort(values)[::-1], norm, bool(needs_digits))


def _precise_eigenvalues(matrix: NDArray[np.generic]) -> NDArray[np.complex128]:
    if len(matrix) == 1:
        return np.array(matrix[0], np.complex128)
    values = np.array(mpmath.eig(mpmath.matrix(matrix.tolist()), right=False), dtype=np.complex128)
    values.imag[abs(values.imag) <= 1e-20 * abs(values).max()] = 0
    return values
