"""From guesses to equilibria that rest on evidence: an interval test in float64, or else more digits."""

from dataclasses import dataclass, replace

import numpy as np

from scanner_kernels.census import stability
from scanner_kernels.census.equilibria import Equilibria, Flags, Floats, Rows
from scanner_kernels.digits.equilibrium import PreciseEquilibrium, equilibrium
from scanner_kernels.point import Point
from scanner_kernels.points import polish
from scanner_kernels.points.polish import Equilibrium
from scanner_kernels.points.spectrum import Spectrum
from scanner_kernels.system import System
from scanner_kernels.thresholds import REGULAR_ROOT, SINGULAR_BLUR

MOST_IN_DOUBT = 6
"""Guesses of one point and face that get more digits at a time. A line of equilibria would give any number."""


@dataclass(frozen=True)
class Verification:
    """Of some guesses."""

    first: Equilibrium
    """What float64 made of each."""
    rows: Rows
    """Those that led to an equilibrium with no positive state below 0."""
    found: Equilibria
    """These, in the same order. Two may be the same."""
    doubted: Flags
    """The guesses that float64 could neither accept nor refute."""


def verify(system: System, points: Point, owners: Rows, guess: Floats, error: Floats | float = 0.0) -> Verification:
    first = Equilibrium.zeros(system.sizes, len(owners))
    first.guess, first.guess_error = guess, error
    _polish(system, points, owners, first)
    items = first.take(np.arange(len(first)))
    negative = ((items.root < 0) & system.positive).any(axis=1)
    sharp = (items.uncertainty <= REGULAR_ROOT * items.scale).all(axis=1)
    certain = (items.exists > 0) & (sharp | (items.exact > 0))
    doubted = ~certain & (items.root_solves + items.root_creeps + items.guess_undefined > 0)

    precise: dict[int, PreciseEquilibrium] = {}
    accepted = certain & ~negative
    for row, found in _with_more_digits(system, points, owners, items, doubted).items():
        precise[row], accepted[row] = found, True
    _take_over(system, points, owners, items, precise)

    rows = np.flatnonzero(accepted)
    known = {place: precise[row] for place, row in enumerate(rows.tolist()) if row in precise}
    return Verification(first, rows, _classified(system, points, owners[rows], items.take(rows), known), doubted)


def no_equilibria(system: System, points: Point) -> Equilibria:
    return verify(system, points, np.empty(0, np.intp), np.empty((0, system.states))).found


def rescaled(found: Equilibria) -> Equilibria:
    """The same equilibria, after the points' scales have changed."""
    again = verify(found.system, found.points, found.owners, found.root, found.items.guess_error)
    kept = found.take(np.setdiff1d(np.arange(len(found)), again.rows))
    return replace(again.found, given=found.given[again.rows]).joined(kept)


def _polish(system: System, points: Point, owners: Rows, items: Equilibrium) -> None:
    items.scale = points.scale[owners]
    polish.program(system).run(items, points, owners)
    unknown = (points.low[owners] == 0) & (points.high[owners] == 0) & (items.root == 0)
    if (rows := np.flatnonzero(unknown.any(axis=1))).size:
        items.scale[rows] *= _driven_scale(items.jacobian[rows], unknown[rows])
        items.queue = 1
        polish.program(system).run(items, points, owners, rows)


def _driven_scale(jacobian: Floats, unknown: Flags) -> Floats:
    """For states that start at 0 and end there, the size to which the others drive them."""
    jacobian = np.nan_to_num(jacobian, posinf=0, neginf=0)
    rate = abs(np.linalg.eigvals(jacobian)).max(axis=1, keepdims=True)
    scale = np.where(unknown, 0.0, 1.0)
    for _ in range(jacobian.shape[1]):
        scale = np.where(scale > 0, scale, np.nan_to_num((abs(jacobian) * scale[:, None]).max(axis=2) / rate, posinf=0))
    return np.where(scale > 0, scale, 1.0)


def _with_more_digits(
    system: System, points: Point, owners: Rows, items: Equilibrium, doubted: Flags
) -> dict[int, PreciseEquilibrium]:
    """By row. A guess beside one that has been tried would only lead to the same."""
    found, tried = {}, dict[tuple[int, bytes], list[Floats]]()
    nearest = np.where((items.root_solves + items.root_creeps > 0)[:, None], items.root, items.guess)
    for row in np.flatnonzero(doubted).tolist():
        x, scale = nearest[row], items.scale[row]
        earlier = tried.setdefault((owners[row], (x == 0).tobytes()), [])
        repeats = any((abs(x - other) <= SINGULAR_BLUR * scale).all() for other in earlier)
        if not repeats and len(earlier) < MOST_IN_DOUBT:
            root = equilibrium(system, points, owners[row], x, scale)
            if root is not None:
                found[row] = root
            if root is None or np.isinf(root.uncertainty).any():
                earlier.append(x)
    return found


def _take_over(
    system: System, points: Point, owners: Rows, items: Equilibrium, precise: dict[int, PreciseEquilibrium]
) -> None:
    """Put these roots in their rows, with the Jacobian and the region of capture that float64 gives there."""
    if precise:
        rows, trusted = list(precise), Equilibrium.zeros(system.sizes, len(precise))
        trusted.guess = [root.state for root in precise.values()]
        trusted.uncertainty = [root.uncertainty for root in precise.values()]
        trusted.guess_error, trusted.trusted = np.nan_to_num(trusted.uncertainty, posinf=0), 1
        _polish(system, points, owners[rows], trusted)
        items.table[rows] = trusted.table


def _classified(
    system: System, points: Point, owners: Rows, items: Equilibrium, precise: dict[int, PreciseEquilibrium]
) -> Equilibria:
    """With the stability of each. Where the rates have a derivative, none is neutral for want of digits."""
    spectrum = stability.spectrum_of(points, owners, items)
    differentiable = np.isfinite(items.jacobian_error).all(axis=(1, 2)) & (items.kinked == 0)
    precise = {row: root for row, root in precise.items() if not items.kinked[row]}
    if (rows := np.flatnonzero((spectrum.stability == 0) & differentiable)).size:
        for row in rows[~stability.is_neutral_by_structure(system, items.take(rows))].tolist():
            root = precise.get(row) or equilibrium(system, points, owners[row], items.root[row], items.scale[row])
            if root is not None and (abs(root.state - items.root[row]) <= SINGULAR_BLUR * items.scale[row]).all():
                precise[row] = root
    invasion = stability.invasion_of(system, items, spectrum.stability > 0)
    for row, root in precise.items():
        if root.spectrum is not None:
            spectrum.table[row] = Spectrum.of(root.spectrum.eigenvalues[None], root.spectrum.stability, 0.0).table[0]
        if root.invasion is not None:
            invasion[row] = root.invasion.stability
    return Equilibria(system, points, owners, items, spectrum, invasion, np.zeros(len(owners), np.intp))
