"""Targets that the flow circles too slowly for any start to be followed in: very weak foci, and neutral ones.

One lap is measured at each of many amplitudes. As far out as laps contract, and the contraction does not weaken as it
does before a cycle, all that lies within converges. Beyond the plane the flow must also collapse onto a sheet.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.census.equilibria import Flags, Floats, Rows
from scanner_kernels.point import Point
from scanner_kernels.points import collapse, spiral
from scanner_kernels.system import System
from scanner_kernels.thresholds import AMPLITUDES, CAPTURE_RADIUS, FEW_LAPS, MANY_LAPS, WEAKENING

Complex = NDArray[np.complex128]

SETTLING = 20.0
"""The other modes get so many of their time scales to die out."""

TOLERANCES = (1e-10, 1e-12)
"""Each lap is made with both. A flat one magnifies the errors of its steps, which their difference shows."""

POINTS_AT_ONCE = 64


@dataclass(frozen=True)
class SlowPlane:
    """The offset Re(a * right) from the target, in units of the scale, has the coordinate a = left . offset."""

    right: Complex
    left: Complex
    settling: Floats
    linear: Floats
    """The contraction in a lap that the eigenvalues predict."""

    @classmethod
    def of(cls, jacobian: Floats, eigenvalues: Complex) -> Self:
        leading, turns = eigenvalues[:, 0], eigenvalues[:, 0].imag > 0
        right, left = (_eigenvector(matrix, leading) for matrix in (jacobian, jacobian.transpose(0, 2, 1)))
        right /= abs(right).max(axis=1, keepdims=True)
        left *= 2 / (left * right).sum(axis=1, keepdims=True)
        right[~turns], left[~turns] = _null_plane(jacobian[~turns])
        decay = -eigenvalues[:, 2].real if eigenvalues.shape[1] > 2 else np.full(len(leading), np.inf)
        return cls(right, left, SETTLING / decay, np.where(turns, -2 * np.pi * leading.real / leading.imag, np.nan))

    def take(self, rows: Rows) -> Self:
        return type(self)(self.right[rows], self.left[rows], self.settling[rows], self.linear[rows])

    def form(self) -> Floats:
        """The squared amplitude, plus the squared distance from the plane."""
        beside = np.eye(self.right.shape[1]) - (self.right[:, :, None] * self.left[:, None, :]).real
        return np.asarray(
            (self.left[:, :, None] * self.left[:, None, :].conj()).real + beside.transpose(0, 2, 1) @ beside
        )


@dataclass(frozen=True)
class Laps:
    """(points, amplitudes), from the inside out."""

    contraction: Floats
    error: Floats
    least: Floats
    planar: Flags
    trusted: Flags
    """For each point: a lap near the target could be made, and does what the eigenvalues say."""

    def contracting(self) -> Flags:
        """Those that contract, with nothing inside them that speaks against it."""
        strongest = np.fmax.accumulate(self.contraction - self.error, axis=1)
        fits = self.contraction + self.error >= WEAKENING * np.maximum(strongest, 0)
        too_small = np.isnan(strongest)
        holds = np.logical_and.accumulate(fits | too_small, axis=1)
        return np.asarray(holds & (self.contraction > self.error) & self.trusted[:, None])

    def expands(self) -> Flags:
        """Whether the two smallest that tell anything grow."""
        first = (abs(self.contraction) > self.error).argmax(axis=1)
        both = np.minimum(first[:, None] + [0, 1], self.error.shape[1] - 1)
        return np.asarray(self.trusted & (np.take_along_axis(self.contraction + self.error, both, 1) < 0).all(axis=1))

    def radius(self) -> Floats:
        """Of the disc that is shown to converge; 0 for none."""
        return np.asarray(np.where(self.contracting() & self.planar, 0.9 * self.least, 0.0).max(axis=1))


def examine(system: System, points: Point, rows: Rows, jacobian: Floats, eigenvalues: Complex) -> tuple[Flags, Flags]:
    """Whether these targets attract, and repel. With shortcuts, their regions of capture are widened."""
    chosen, plane = points.take(rows), SlowPlane.of(jacobian, eigenvalues)
    if system.has_cone:
        collapse.set_dominance(chosen, jacobian)
    laps = _measure(system, chosen, plane, FEW_LAPS)
    proved = 1 / np.sqrt(np.einsum("pi,pij,pj->p", plane.right.real, chosen.capture, plane.right.real))
    hopeful = np.flatnonzero((laps.radius() > np.nan_to_num(proved)) & (chosen.shortcuts > 0))
    for first in range(0, len(hopeful), POINTS_AT_ONCE):
        some = hopeful[first : first + POINTS_AT_ONCE]
        radius = _measure(system, chosen.take(some), plane.take(some), MANY_LAPS).radius()
        wider = radius > np.nan_to_num(proved[some])
        some, radius = some[wider], radius[wider]
        points.capture[rows[some]] = plane.take(some).form() / radius[:, None, None] ** 2
        points.depth[rows[some]] = np.minimum((0.5 * CAPTURE_RADIUS / radius) ** 2, 1)
    return np.asarray(laps.contracting().any(axis=1)), laps.expands()


def _measure(system: System, points: Point, plane: SlowPlane, count: int) -> Laps:
    radii, shape = np.geomspace(*AMPLITUDES, count), (len(points), count, len(TOLERANCES))
    owners, numbers, runs = np.indices(shape).reshape(3, -1)
    items = spiral.Spiral.zeros(system.sizes, len(owners))
    items.offset = radii[numbers, None] * plane.right.real[owners]
    items.real, items.imaginary = plane.left.real[owners], plane.left.imag[owners]
    items.settling = plane.settling[owners]
    items.tolerance = np.take(TOLERANCES, runs)
    items.change, items.queue = np.nan, 1
    usable = np.isfinite(plane.left).all(axis=1) & (plane.settling >= 0) & np.isfinite(plane.settling)
    spiral.program(system).run(items, points, owners, np.flatnonzero(usable[owners]))

    change, error, least, planar = (items[name].reshape(shape) for name in ("change", "error", "least", "planar"))
    error = error[..., 1] + abs(change[..., 1] - change[..., 0])
    each, first = np.arange(len(points)), np.isfinite(error).argmax(axis=1)
    miss = abs(-change[each, first, 1] - plane.linear) - 3 * error[each, first]
    trusted = np.isfinite(error[each, first]) & (radii[first] <= CAPTURE_RADIUS)
    trusted &= ~(miss > WEAKENING * abs(plane.linear))
    return Laps(-change[..., 1], error, least[..., 1], planar[..., 1] > 0, trusted)


def _eigenvector(matrices: Floats, values: Complex) -> Complex:
    found, vectors = np.linalg.eig(matrices)
    nearest = abs(found - values[:, None]).argmin(axis=1)
    return np.asarray(vectors[np.arange(len(values)), :, nearest], complex)


def _null_plane(jacobian: Floats) -> tuple[Complex, Complex]:
    """`right` and `left` for a double eigenvalue 0. Laps are longest along the eigenvector, so they begin there."""
    basis, coordinates = collapse.slow_plane(jacobian, np.zeros((len(jacobian), 2), complex))
    turn = np.linalg.svd(jacobian @ basis)[2][:, ::-1]
    basis, coordinates = basis @ turn.transpose(0, 2, 1), turn @ coordinates
    return basis[:, :, 0] - 1j * basis[:, :, 1], coordinates[:, 0] + 1j * coordinates[:, 1]
