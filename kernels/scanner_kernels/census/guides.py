"""Sending the guides that lay a point's tracks, wherever its trajectories are going to spiral."""

import numpy as np

from scanner_kernels.census import trials
from scanner_kernels.census.equilibria import Flags, Floats, Rows
from scanner_kernels.point import Point
from scanner_kernels.points import collapse
from scanner_kernels.system import System
from scanner_kernels.trajectories import driver
from scanner_kernels.trajectories.tracks import Tracks

LEAST_TURNING = 1.5
"""Radians in a slow time. Starts reach a target that is damped more strongly in a lap or two anyway."""

INNER_START = 0.03
"""Of the guide that spirals outwards, in units of the scale."""

DEPTH = 1e-2
"""A guide goes on to this share of the usual value of the capture form, since others will end where it does."""

LEAST_SWING = 1e-3
"""Of the state in which the section lies, as a share of the largest in the leading eigenvector."""


def lay_tracks(system: System, points: Point, jacobian: Floats, alone: Flags, rises: Flags) -> Tracks | None:
    """At the points whose target is `alone`: with no other equilibrium that could lie between two laps of a guide."""
    may_be_planar = (system.dimension == 2 or system.has_cone) and not any(system.angles)
    if not (may_be_planar and points.shortcuts[0] and points.stop_early[0]) or points.t_max[0] > 0:
        return None
    turns = (points.stability > 0) & (points.slow_time > LEAST_TURNING * points.long_time)
    present = ~((points.target == 0) & system.logarithmic).any(axis=1) & np.isfinite(jacobian).all(axis=(1, 2))
    if not (rows := np.flatnonzero(alone & present & (turns | (points.stability < 0)))).size:
        return None
    guided = points.take(rows)
    guided.section, guided.guidance = _sections(jacobian[rows]), -1.0
    guided.rtol, guided.depth = np.minimum(guided.rtol, trials.TOLERANCE), DEPTH * guided.depth
    if system.has_cone:
        collapse.set_contraction(guided, jacobian[rows])
    ends, reports, by = driver.guide(system, guided, _starts(system, guided))
    places: Rows = np.full(len(points), -1)
    places[rows] = np.arange(len(rows))
    return Tracks.laid(system, guided, ends, reports, by, rises[rows]).at(places)


def _sections(jacobian: Floats) -> Floats:
    """In the state that swings least. It is the slow one, and the fast ones have settled where it rises."""
    values, vectors = np.linalg.eig(jacobian)
    leading = np.where(values.imag.any(axis=1, keepdims=True) & (values.imag == 0), -np.inf, values.real).argmax(axis=1)
    swing = abs(vectors[np.arange(len(values)), :, leading].astype(complex))
    swing[swing < LEAST_SWING * swing.max(axis=1, keepdims=True)] = np.inf
    return np.asarray(np.arange(swing.shape[1]) == swing.argmin(axis=1)[:, None], float)


def _starts(system: System, points: Point) -> Floats:
    """The far corner of the box, and then the near one, or at an unstable target a state beside it."""
    target, scale, logarithmic = points.target, points.scale, np.array(system.logarithmic)
    high, low = np.maximum(points.high, target + scale), np.minimum(points.low, target - 0.5 * scale)
    high, low = (np.where(logarithmic & (end * target <= 0), 1e-3 * target, end) for end in (high, low))
    beside = target + INNER_START * scale * (1 - 2 * points.section)
    starts = np.stack([high, np.where(points.stability[:, None] < 0, beside, low)], axis=1)
    return trials.in_domain(system, points, np.arange(len(points)), starts, target)
