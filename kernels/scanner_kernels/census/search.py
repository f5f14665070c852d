"""Finding the equilibria: from the user's formulas, and by Newton's method on each face."""

from dataclasses import dataclass, replace

import numpy as np

from scanner_kernels.census.equilibria import Equilibria, Flags, Floats, Rows
from scanner_kernels.census.verification import verify
from scanner_kernels.digits.careful import careful
from scanner_kernels.digits.loss import loses_digits
from scanner_kernels.lanes import Lifetime
from scanner_kernels.point import Point
from scanner_kernels.points import roots
from scanner_kernels.system import System
from scanner_kernels.thresholds import ROUNDED_FORMULA, SAME_ROOT, SINGULAR_BLUR

INTERIOR_SEEDS, FACE_SEEDS = (8, 8), (1, 5)
"""The usual number: a constant, and so many for each dimension up to six."""
SEEDS_ON_ALL_FACES = 160
GREATEST_EFFORT = 8
"""The usual number is multiplied by the most roots that there could be, up to this; and by less beyond four states."""
FURTHER_SEEDS = 3
"""Where the indices do not add up, so many times the usual."""

MOST_NOT_ISOLATED = 3
"""Roots of one search that no interval test tells apart. On a line of equilibria every seed would give one."""


@dataclass(frozen=True)
class Faces:
    absent: Flags
    """(faces, states). The first face is the interior."""
    principal: int
    """So many get all their seeds, however many faces there are."""
    likely: Floats
    """The number of roots on each, which sets the effort."""
    most: Floats
    """... and that there can be, which ends the search."""


class WrongFormulaError(Exception):
    """A target's formula does not solve the equations at a point. It `fits` if it meets the equalities."""

    def __init__(self, target: int, row: int, state: Floats, residual: Floats, fits: bool) -> None:
        self.target, self.row, self.state, self.residual, self.fits = target, row, state, residual, fits


def from_formula(system: System, points: Point, target: int, value: Floats, error: Floats) -> tuple[Equilibria, Flags]:
    """A formula's equilibria, and the points where it gives no answer, being 0/0 or lost to cancellation."""
    positive = np.array(system.positive)
    negative = (positive & (value < -error)).any(axis=1)
    lost = (~np.isfinite(value) | (positive & (abs(value) <= error) & (error > 0))).any(axis=1) & ~negative
    owners = np.flatnonzero(~negative & ~lost)
    verified = verify(system, points, owners, value[owners], np.nan_to_num(error[owners], posinf=0))
    items, root = verified.first, verified.first.root.copy()
    root[verified.rows] = verified.found.root
    size = np.where(positive & (items.guess > 0), items.guess, np.maximum(abs(items.guess), points.scale[owners]))
    moved = abs(system.turned(root, items.guess) - items.guess)
    # Beside the boundary, rounding in one state may be all of another.
    rounded = (moved <= ROUNDED_FORMULA * size).all(axis=1)
    rounded |= (moved <= SINGULAR_BLUR * np.maximum(size, items.scale)).all(axis=1)
    solves = (items.root_solves > 0) | np.isin(np.arange(len(owners)), verified.rows)
    for row in np.flatnonzero((items.guess_solves * items.guess_fits == 0) & ~(solves & rounded)):
        raise WrongFormulaError(
            target, int(owners[row]), items.guess[row], items.residual[row], items.guess_fits[row] > 0
        )
    lost[owners] = verified.doubted
    found = verified.found.take(rounded[verified.rows])
    lost[found.owners] = False
    return replace(found, given=np.full(len(found), target + 1)).in_domain(), lost


def on_faces(known: Equilibria, faces: Faces, rows: Rows, *, carefully: bool = False) -> tuple[Equilibria, Rows]:
    """Add what Newton's method finds at some points. Also returns those at which the rates lost their digits."""
    system, points, count = known.system, known.points, len(faces.absent)
    owners, chosen = np.repeat(np.arange(len(points)), count), np.repeat(np.isin(np.arange(len(points)), rows), count)
    given = roots.Roots(roots.sizes(system)).columns(Lifetime.CARRIED)
    items = roots.Roots(roots.sizes(system), table=np.zeros((len(owners), given)))
    items.zero = np.tile(faces.absent, (len(points), 1))
    items.seeds = np.tile(_seeds(system, faces), len(points))
    items.most = np.tile(faces.most, len(points))
    searched, table = careful(system, points) if carefully else (system, points)
    rough = [np.empty(0, np.intp)]

    def search(known: Equilibria, wanted: Flags) -> Equilibria:
        if not (wanted := wanted & chosen).any():
            return known
        before, items.queue = items.count.copy(), 1
        rows = np.flatnonzero(wanted & ~has_all_roots(known, faces).ravel())
        roots.program(searched).run(items, table, owners, rows, (given, given, given, points.width))
        slots = np.arange(roots.MOST_ROOTS)
        row, slot = np.nonzero((slots >= before[:, None]) & (slots < items.count[:, None]))
        guess = items.roots[row, slot]
        twin = known.matching(owners[row], guess)
        new = twin < 0
        new[~new] = ~(abs(guess[~new] - known.root[twin[~new]]) <= SAME_ROOT * abs(guess[~new])).all(axis=1)
        row, guess = row[new], guess[new]
        verified = verify(system, points, owners[row], guess)
        if (doubted := verified.doubted).any():
            rough.append(owners[row[doubted]][loses_digits(system, points, owners[row[doubted]], guess[doubted])])
        found = verified.found
        return known.joined(
            found.take(found.isolated | _are_among_first(row[verified.rows], ~found.isolated)).in_domain()
        )

    known = search(known, chosen)
    # The search may have stopped at a root that did not bear polishing.
    stopped = (items.count >= items.most) & (items.tried < items.seeds)
    doubtful = (_index(known)[owners] != 1) & np.tile(faces.likely > 1, len(points))
    items.seeds, items.most = items.seeds * np.where(doubtful, FURTHER_SEEDS, 1), np.inf
    return search(known, stopped | doubtful), np.unique(np.concatenate(rough))


def has_all_roots(known: Equilibria, faces: Faces) -> Flags:
    """For each point and face, whether an exact count shows that it has no more."""
    on_face = (known.absent[:, None] == faces.absent).all(axis=2)
    on_face &= (known.isolated & (known.spectrum.stability != 0))[:, None]
    counts = np.stack([known.count(column) for column in on_face.T], axis=1)
    return np.asarray((counts >= faces.most) | ~_can_meet_equalities(known.system, known.points, faces.absent))


def _seeds(system: System, faces: Faces) -> Floats:
    dimensions = np.clip(system.dimension - faces.absent.sum(axis=1), 0, 6)
    seeds = FACE_SEEDS[0] + FACE_SEEDS[1] * dimensions
    seeds[faces.principal :] = np.minimum(seeds[faces.principal :], max(3, SEEDS_ON_ALL_FACES // len(seeds)))
    seeds[0] = INTERIOR_SEEDS[0] + INTERIOR_SEEDS[1] * dimensions[0]
    return np.asarray(np.ceil(seeds * np.clip(faces.likely, 1, max(2, GREATEST_EFFORT / max(1, system.dimension - 3)))))


def _are_among_first(searches: Rows, which: Flags) -> Flags:
    """Of the marked roots of their search. `searches` must be rising."""
    before: Rows = np.cumsum(which) - which
    return np.asarray(before - before[np.searchsorted(searches, searches)] < MOST_NOT_ISOLATED)


def _can_meet_equalities(system: System, points: Point, faces: Flags) -> Flags:
    """For each point and face, whether every total has a state left that can make it up."""
    totals = points.totals[:, :, None]
    supplies = np.where(system.positive, np.sign(points.weights) == np.sign(totals), points.weights != 0)
    return np.asarray(((supplies @ ~faces.T) | ~(abs(totals) > 0)).all(axis=1))


def _index(found: Equilibria) -> Floats:
    """The sum of the indices of the equilibria that nothing can invade: 1 if orbits are bounded (Hofbauer 1990).

    On a cylinder it is 0, and that is allowed for. A point with an equilibrium that is not hyperbolic passes.
    """
    rising = (found.spectrum.real > 0).sum(axis=1)
    indices = np.where(found.invasion > 0, 1 - 2 * (rising % 2), 0)
    total = np.bincount(found.owners, indices, len(found.points)) + any(found.system.angles)
    return np.where(found.count(found.spectrum.stability == 0) > 0, 1, total)
