"""Goh's search for a positive diagonal C that makes CA + AᵀC negative definite, for many matrices at once.

The margin t in -(CA + AᵀC) ⪰ tI is concave in C, so a barrier method that maximises it over trace C = 1 has no local
optimum to be caught in. Each matrix takes its own steps, and a C is returned only once its eigenvalues are checked.
"""

import math

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError

Array = NDArray[np.float64]

_BALANCING_SWEEPS = 20
_NEWTON_STEPS = 300
_CENTRED = 0.5
"""A Newton decrement below which the barrier's weight is reduced."""
_BARRIER_REDUCTION = 0.2
_LEAST_MARGIN = 1e-12
"""For a balanced matrix, a margin below this cannot be told from rounding."""


def goh_diagonal(*entries: Array) -> list[Array]:
    """The diagonal of C, scaled so that its largest entry is 1, from A's entries by rows. NaN where there is no C."""
    size = math.isqrt(len(entries))
    if size == 0 or size * size != len(entries):
        raise InputError(f"goh-diagonal needs the entries of a square matrix, row by row, but got {len(entries)}.")
    matrices = np.stack(entries, axis=-1).reshape(-1, size, size)
    weights = np.full(matrices.shape[:2], np.nan)
    possible = (np.einsum("pii->pi", matrices) < 0).all(axis=1)
    balanced, units = _balance(matrices[possible])
    found = _search(balanced) * units
    weights[possible] = found / found.max(axis=1, keepdims=True)
    return list(weights.T)


def _balance(matrices: Array) -> tuple[Array, Array]:
    """Remove the units: B = LAR with diagonal -1 and like rows and columns. If C suits B, then CL/R suits A."""
    left = -1 / np.einsum("pii->pi", matrices)
    balanced = matrices * left[:, :, None]
    size = matrices.shape[1]
    similarity = np.ones_like(left)
    for index in list(range(size)) * _BALANCING_SWEEPS:
        # The diagonal counts on both sides, which keeps the factor finite for a triangular matrix.
        factor = np.sqrt(np.abs(balanced[:, index]).sum(axis=1) / np.abs(balanced[:, :, index]).sum(axis=1))
        balanced[:, index] /= factor[:, None]
        balanced[:, :, index] *= factor[:, None]
        similarity[:, index] *= factor
    return balanced, left / similarity**2


def _dissipation(matrices: Array, weights: Array) -> Array:
    product = weights[:, :, None] * matrices
    return -(product + product.transpose(0, 2, 1))


def _search(matrices: Array) -> Array:
    count, size, _ = matrices.shape
    found = np.full((count, size), np.nan)
    active = np.arange(count)
    weights = np.full((count, size), 1 / size)
    margin = np.linalg.eigvalsh(_dissipation(matrices, weights))[:, 0] - 1
    barrier = np.ones(count)
    for _ in range(_NEWTON_STEPS):
        spectrum = np.linalg.eigvalsh(_dissipation(matrices[active], weights))
        suits = spectrum[:, 0] > _LEAST_MARGIN * np.abs(spectrum).max(axis=1)
        found[active[suits]] = weights[suits]
        going = ~suits & (barrier > _LEAST_MARGIN / size) & (spectrum[:, 0] > margin)
        active, weights, margin, barrier = active[going], weights[going], margin[going], barrier[going]
        if not active.size:
            break
        step, decrement = _newton_step(matrices[active], weights, margin, barrier)
        step /= 1 + decrement[:, None]  # the damping that keeps a self-concordant barrier finite
        weights, margin = weights + step[:, :-1], margin + step[:, -1]
        centred = decrement < _CENTRED
        # Near the central path the best margin is within the duality gap of this one.
        hopeless = centred & (margin + 4 * size * barrier < 0)
        barrier = np.where(hopeless, 0, np.where(centred, barrier * _BARRIER_REDUCTION, barrier))
    return found


def _newton_step(matrices: Array, weights: Array, margin: Array, barrier: Array) -> tuple[Array, Array]:
    """The step in (c, t), and its decrement, for -t/barrier - log det(-(CA + AᵀC) - tI) - Σ log c with Σ c fixed."""
    count, size, _ = matrices.shape
    inverse = np.linalg.inv(_dissipation(matrices, weights) - margin[:, None, None] * np.eye(size))
    mixed = matrices @ inverse
    system = np.zeros((count, size + 2, size + 2))
    system[:, :size, :size] = 2 * (mixed * mixed.transpose(0, 2, 1) + inverse * (mixed @ matrices.transpose(0, 2, 1)))
    system[:, :size, :size] += np.eye(size) / weights[:, None, :] ** 2
    system[:, :size, size] = system[:, size, :size] = 2 * (mixed * inverse).sum(axis=2)
    system[:, size, size] = (inverse**2).sum(axis=(1, 2))
    system[:, :size, -1] = system[:, -1, :size] = 1
    descent = np.zeros((count, size + 2))
    descent[:, :size] = 1 / weights - 2 * np.einsum("pii->pi", mixed)
    descent[:, size] = 1 / barrier - np.einsum("pii->p", inverse)
    solvable = np.linalg.det(system) != 0
    step = np.zeros_like(descent)
    step[solvable] = np.linalg.solve(system[solvable], descent[solvable, :, None])[..., 0]
    return step[:, :-1], np.sqrt(np.abs((step * descent).sum(axis=1)))
