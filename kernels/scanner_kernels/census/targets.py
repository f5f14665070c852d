"""Which of a point's equilibria each target is, and what follows from that."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.census import attraction, pilots
from scanner_kernels.census.equilibria import Equilibria, Flags, Floats, Rows
from scanner_kernels.point import Point
from scanner_kernels.thresholds import EQUALLY_STABLE, ROUNDED_FORMULA, SINGULAR_BLUR, UNCERTAINTIES_APART


@dataclass(frozen=True)
class Wish:
    """What the user has said of a target, as arrays (points, states)."""

    value: Floats
    """NaN for a state that is to be solved for."""
    error: Floats
    complete: bool
    """Whether there is a formula for every state."""
    near: Floats
    never_negative: Flags
    """The states whose formula cannot fall below 0, as max(0, x) cannot."""


@dataclass(frozen=True)
class Target:
    """One target at each point. A point that is not `feasible` has none."""

    points: Point
    row: Rows
    """Among the equilibria; -1 if there is none."""
    rivals: Flags
    """There is another interior equilibrium."""
    boundary_rivals: Flags
    """Another on the boundary attracts part of the interior."""
    attracts: Flags
    repels: Flags
    """By its nonlinear terms."""
    eigenvalues: NDArray[np.complex128]
    jacobian: Floats
    """In units of the scale."""
    jacobian_error: Floats

    @property
    def feasible(self) -> Flags:
        return self.row >= 0


def candidates(found: Equilibria, wish: Wish, number: int, lost: Flags) -> Flags:
    """The equilibria that meet a wish. `lost` marks the points at which a complete formula gave no answer."""
    system, value, error = found.system, wish.value[found.owners], wish.error[found.owners]
    size = np.where(system.positive, abs(value), np.maximum(abs(value), SINGULAR_BLUR * found.items.scale))
    gap = abs(system.turned(found.root, value) - value)
    if not wish.complete:
        meets = np.where(np.isnan(value), ~found.absent, gap <= ROUNDED_FORMULA * size + found.blur).all(axis=1)
        return np.asarray(meets & found.placed.inside)
    # Two formulas may give one root, which is listed once.
    given = (found.given == number + 1) | ((found.given > 0) & (gap <= ROUNDED_FORMULA * size + found.blur).all(axis=1))
    given &= (found.given == number + 1) | (found.count(found.given == number + 1) == 0)[found.owners]
    # A state that cancels to 0 may be absent. Where it is about to enter the interior, it is not there yet.
    crosses = (found.absent & (error > 0) & ~wish.never_negative[found.owners]).any(axis=1)
    cancelled = is_within_rounding(found, wish) & ~(crosses & (found.spectrum.stability == 0))
    stands_in = np.where(found.count(cancelled)[found.owners] > 0, cancelled, found.all_present & found.placed.inside)
    return np.asarray(np.where(lost[found.owners], stands_in, given))


def is_within_rounding(found: Equilibria, wish: Wish) -> Flags:
    """Of what a complete formula gives."""
    value, error = wish.value[found.owners], wish.error[found.owners]
    size = np.where(found.system.positive, abs(value), np.maximum(abs(value), SINGULAR_BLUR * found.items.scale))
    gap = abs(found.system.turned(found.root, value) - value)
    return np.asarray((gap <= ROUNDED_FORMULA * size + UNCERTAINTIES_APART * error).all(axis=1))


def most_stable(found: Equilibria, among: Flags) -> Flags:
    """For each point those with the least abscissa. One on a wall counts only if it is the more stable kind."""
    abscissa = np.nan_to_num(found.spectrum.real[:, 0], nan=np.inf)
    rank = 4 * ~among + 2 * (found.spectrum.stability < 0) + ~found.placed.clear
    order = np.lexsort((abscissa, rank, found.owners))
    best = order[np.searchsorted(found.owners, found.owners)]
    return np.asarray(among & (rank == rank[best]) & np.isclose(abscissa, abscissa[best], EQUALLY_STABLE, 0))


def visited(found: Equilibria, tied: Rows, starts: Floats) -> tuple[Equilibria, Rows]:
    """Add the equilibria that some of the user's starts reach at these points, and count the visits of each."""
    if not tied.size:
        return found, np.zeros(len(found), np.intp)
    report = pilots.send(found, tied, starts[tied])
    return report.found, np.bincount(report.ends + 1, minlength=len(report.found) + 1)[1:]


def choose(found: Equilibria, among: Flags, near: Floats, visits: Rows) -> Rows:
    """For each point the row of the one nearest `near`, else of the most stable; -1 if there is none.

    Among equally stable ones it is the one that most starts reach, and then the one nearest the middle of their box.
    """
    system, points, wanted = found.system, found.points, near[found.owners]
    root = system.turned(found.root, wanted)
    gap = np.where(np.array(system.positive) & (wanted > 0), np.log(root / wanted), (root - wanted) / found.items.scale)
    off_centre = (
        ((found.root - 0.5 * (points.low + points.high)[found.owners]) / points.scale[found.owners]) ** 2
    ).sum(axis=1)
    order = np.lexsort((off_centre, -visits, ~most_stable(found, among), np.nansum(gap**2, axis=1), found.owners))
    order = order[among[order]]
    owners, first = np.unique(found.owners[order], return_index=True)
    rows = np.full(len(points), -1)
    rows[owners] = order[first]
    return rows


def target_at(found: Equilibria, row: Rows) -> Target:
    """With a table of points of its own, in which what depends on the target is filled in."""
    system, count, n = found.system, len(row), found.system.states
    points, rows = found.points.take(np.arange(count)), np.flatnonzero(row >= 0)
    chosen, spectra = row[rows], found.spectrum
    items = found.items.take(chosen)
    singular_blur = np.where(found.given[chosen, None] > 0, items.guess_error, SINGULAR_BLUR * abs(items.root))
    points.target[rows], points.scale[rows], points.capture[rows] = items.root, items.scale, items.capture
    points.uncertainty[rows] = np.where(np.isfinite(items.uncertainty), items.uncertainty, singular_blur)
    for name in ("stability", "slow_time", "fast_time", "long_time"):
        points[name][rows] = getattr(spectra, name)[chosen]

    eigenvalues = np.full((count, spectra.real.shape[1]), complex(np.nan, np.nan))
    jacobian, error = np.full((2, count, n, n), np.nan)
    jacobian[rows], error[rows] = items.jacobian, items.jacobian_error
    if system.dimension:
        eigenvalues[rows] = spectra.eigenvalues[chosen]
    other = np.arange(len(found)) != row[found.owners]
    rivals, boundary_rivals = (found.count(other & kind) > 0 for kind in (found.interior, found.attracts_interior))
    attracts, repels = attraction.examine(found, other, points, jacobian, eigenvalues)
    return Target(points, row, rivals, boundary_rivals, attracts, repels, eigenvalues, jacobian, error)
