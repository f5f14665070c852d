"""Measurements of trajectories that have nearly stopped. It takes Newton's method, so they leave their lanes."""

import numpy as np
from numpy.typing import NDArray

from scanner_kernels import fate
from scanner_kernels.digits.equilibrium import equilibrium
from scanner_kernels.point import Point
from scanner_kernels.points import polish
from scanner_kernels.results import Results
from scanner_kernels.system import System
from scanner_kernels.thresholds import AT_REST, NOTICEABLE, RESTING_DISTANCE, VANISHED
from scanner_kernels.trajectories.trajectory import Trajectory

Floats = NDArray[np.float64]


def measure(system: System, points: Point, owners: NDArray[np.intp], resting: Trajectory) -> tuple[fate.Rest, Floats]:
    """Also returns the state at which each would end."""
    x, fading, scale = resting["course.state"], resting["schedule.fading"] > 0, points.scale[owners]
    absent = resting["course.sign"] == 0
    # Beside a neutral target, a state that has vanished with it neither falls nor grows on any time scale of the model.
    target, vanished = points.target[owners], abs(x) < VANISHED * scale
    neutral = (points.stability[owners] == 0) & (points.slow_time[owners] > 0)
    fading |= (neutral & (abs(x - target) < RESTING_DISTANCE * scale).all(axis=1))[:, None] & vanished & (target == 0)
    items = polish.Equilibrium.zeros(system.sizes, len(x))
    items.guess, items.probe, items.scale, items.absent = np.where(fading, 0.0, x), x, scale, absent
    items.guess_error = AT_REST * (abs(items.guess) + np.where(system.logarithmic, 0.0, resting["course.floor"]))
    polish.program(system).run(items, points, owners)

    captured = items.probe_captured > 0
    # Each of two fast rates can be 0 nearby while their slow sum is not, which Newton's method notices.
    motionless = (items.guess_solves > 0) & (items.guess_drifts == 0) & (~fading | vanished).all(axis=1)
    motionless[motionless] = ~_order_will_change(resting.take(motionless))
    enclosed = np.isfinite(items.uncertainty) & (captured | motionless)[:, None]
    limit, blur = np.where(enclosed, items.root, items.guess), np.where(enclosed, items.uncertainty, 0.0)
    beside = system.turned(limit, target)
    return fate.Rest(
        captured=captured,
        is_target=fate.are_one_root(beside, target, items.uncertainty + points.uncertainty[owners], scale),
        motionless=motionless,
        distance=((abs(beside - target) - blur) / scale).max(axis=1),
        drift=resting["schedule.drift"],
        awaits_capture=np.isfinite(points.capture[owners, 0, 0]),
        damped=(points.stability[owners] < 0) & (resting["course.steps"] > 0) & ~absent.any(axis=1),
    ), limit


def are_confirmed(
    system: System, points: Point, owners: NDArray[np.intp], results: Results, rows: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Whether more digits find an equilibrium that is not unstable where each of these trajectories came to rest."""
    confirmed = np.zeros(len(rows), bool)
    for place in np.flatnonzero(results.ending[rows] == fate.Ending.REST_ELSEWHERE).tolist():
        x, scale = results.limit[rows[place]], points.scale[owners[place]]
        root = equilibrium(system, points, owners[place], x, scale)
        if root is not None and root.spectrum is not None and root.spectrum.stability >= 0:
            is_target = (abs(root.state - points.target[owners[place]]) <= RESTING_DISTANCE * scale).all()
            confirmed[place] = not is_target and (abs(root.state - x) <= RESTING_DISTANCE * scale).all()
    return confirmed


def _order_will_change(resting: Trajectory) -> NDArray[np.bool_]:
    """Whether one fading state will overtake another. Their ratio may drive the model, however small both are."""
    fading, y, rate = resting["schedule.fading"] > 0, resting["course.y"], resting["course.slope"]
    both = fading[:, :, None] & fading[:, None, :]
    catching_up = (y[:, :, None] < y[:, None, :]) & (rate[:, :, None] > (1 - NOTICEABLE) * rate[:, None, :])
    return np.asarray((both & catching_up).any(axis=(1, 2)))
