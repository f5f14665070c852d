"""The equilibria of many points in one list."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.codes import Stability
from scanner_kernels.point import Point
from scanner_kernels.points import placing
from scanner_kernels.points.polish import Equilibrium
from scanner_kernels.points.spectrum import Spectrum
from scanner_kernels.system import System
from scanner_kernels.thresholds import (
    RESTING_DISTANCE,
    SAME_ROOT,
    SINGULAR_BLUR,
    SMALLEST_GAP,
    TINY,
    UNCERTAINTIES_APART,
)

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]

_ARRAYS = ("owners", "invasion", "given")


@dataclass(frozen=True)
class Equilibria:
    """Each has passed `verification.py`."""

    system: System
    points: Point
    owners: Rows
    """In rising order, once lists are `joined`."""
    items: Equilibrium
    spectrum: Spectrum
    """Within the equalities."""
    invasion: Floats
    """The `Spectrum.stability` of the absent states alone: 1 if they die out when rare, and -1 if they invade."""
    given: Rows
    """The target whose formula gave it, counted from 1; 0 for none."""

    def __len__(self) -> int:
        return len(self.owners)

    @property
    def root(self) -> Floats:
        return self.items["root"]

    def take(self, rows: Rows | Flags) -> Self:
        arrays = {name: getattr(self, name)[rows] for name in _ARRAYS}
        return replace(self, items=self.items.take(rows), spectrum=self.spectrum.take(rows), **arrays)

    def count(self, which: Flags) -> Rows:
        """For each point."""
        return np.bincount(self.owners[which], minlength=len(self.points))

    def joined(self, other: Self) -> Self:
        """Both lists, without the later of any two roots that are the same."""
        if not len(other):
            return self
        arrays: dict[str, Any] = {name: np.append(getattr(self, name), getattr(other, name)) for name in _ARRAYS}
        both = replace(
            self, items=self.items.joined(other.items), spectrum=self.spectrum.joined(other.spectrum), **arrays
        )
        both = both.take(np.argsort(both.owners, kind="stable"))
        root, blur, keep = both.root, both.blur, np.ones(len(both), bool)
        for shift in range(1, np.bincount(both.owners).max()):
            pairs = np.flatnonzero(both.owners[shift:] == both.owners[:-shift])
            gap = abs(self.system.turned(root[pairs + shift], root[pairs]) - root[pairs])
            keep[pairs[(gap <= blur[pairs + shift] + blur[pairs]).all(axis=1)] + shift] = False
        return both.take(keep)

    def matching(self, owners: Rows, x: Floats, *, same_face: Flags | bool = False) -> Rows:
        """For each state at which a trajectory has come to rest, the row of its equilibrium, or -1.

        A dying state's rate can sink below rounding before the state is 0. `same_face` does not allow for that.
        """
        first, last = (np.searchsorted(self.owners, owners, side) for side in ("left", "right"))
        best, least = np.full(len(owners), -1), np.ones(len(owners))
        strict = np.broadcast_to(same_face, len(owners))
        for place in range((last - first).max(initial=0)):
            live = np.flatnonzero(first + place < last)
            rows = first[live] + place
            gap = abs(self.system.turned(x[live], self.root[rows]) - self.root[rows])
            distance = (gap / (self.blur[rows] + RESTING_DISTANCE * self.items.scale[rows])).max(axis=1)
            other_face = (self.absent[rows] & (x[live] > 0)).any(axis=1) & strict[live]
            nearer = (distance < least[live]) & ~other_face
            best[live[nearer]], least[live[nearer]] = rows[nearer], distance[nearer]
        return best

    @cached_property
    def blur(self) -> Floats:
        """How far another root must be to count as one. A positive state's 0 is exact."""
        root, scale, uncertainty = self.root, self.items.scale, self.items.uncertainty
        regular = UNCERTAINTIES_APART * uncertainty + SAME_ROOT * abs(root) + SMALLEST_GAP * scale * (root != 0)
        return np.where(self.absent, 0.0, np.where(np.isfinite(uncertainty), regular, SINGULAR_BLUR * scale))

    @cached_property
    def absent(self) -> Flags:
        return np.asarray((self.root == 0) & self.system.positive)

    @cached_property
    def placed(self) -> placing.Placed:
        return placing.place(self.system, self.points, self.owners, self.root, self.blur)

    @property
    def all_present(self) -> Flags:
        return np.asarray(~self.absent.any(axis=1))

    @property
    def interior(self) -> Flags:
        """On no face and on no wall."""
        return self.all_present & self.placed.clear

    @property
    def isolated(self) -> Flags:
        """Whether an interval test has shown that there is no other beside it on its face."""
        return np.asarray(np.isfinite(self.items.uncertainty).all(axis=1))

    def in_domain(self) -> Self:
        return self.take(~self.placed.outside)

    @property
    def attracts_interior(self) -> Flags:
        """Whether it is on the boundary, and trajectories from the interior tend to it."""
        on_face = ~self.all_present & (self.invasion > 0)
        return np.asarray((on_face & self.placed.clear) | (~self.interior & (self.spectrum.stability > 0)))

    @property
    def stability(self) -> NDArray[Any]:
        spectrum = self.spectrum
        cases = [spectrum.stability > 0, spectrum.stability < 0, np.isnan(spectrum.real[:, 0])]
        return np.select(cases, [Stability.STABLE, Stability.UNSTABLE, Stability.SINGULAR], Stability.NEUTRAL)

    @cached_property
    def places(self) -> Rows:
        """Within each point: the stable ones first, then those with the fewest states absent, then by their states."""
        order = np.lexsort((*self.root.T[::-1], self.absent.sum(axis=1), ~(self.spectrum.stability > 0), self.owners))
        places = np.empty(len(self), np.intp)
        places[order] = np.arange(len(self)) - np.searchsorted(self.owners, self.owners)
        return places

    def span(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each state at each point, where it is present. NaN if it never is."""
        least, greatest = np.full((2, len(self.points), self.system.states), np.nan)
        residue = abs(self.root) <= np.nan_to_num(self.items.uncertainty, posinf=0)  # of Newton's method, beside a 0
        root = np.where(residue & ~np.array(self.system.positive), 0.0, self.root)
        present = np.where((abs(root) < TINY) & self.system.positive, np.nan, root)
        np.fmin.at(least, self.owners, present)
        np.fmax.at(greatest, self.owners, present)
        return least, greatest
