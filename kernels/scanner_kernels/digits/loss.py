"""Where the rates lose their digits in float64, and what they are there."""

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.digits.careful import precise_rates
from scanner_kernels.point import Point
from scanner_kernels.points import accuracy
from scanner_kernels.points.spread import spread_table
from scanner_kernels.system import System
from scanner_kernels.thresholds import FAR, LOST_DIGITS, RESTING_DISTANCE, VANISHED


def accurate_rates(
    system: System, points: Point, owners: NDArray[np.intp], x: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The reduced rates at each state, with more digits where they need them."""
    found = accuracy.measure(system, points, owners, x)
    for row in np.flatnonzero(found.keeps_digits == 0).tolist():
        found.rates[row] = precise_rates(system, system.inputs(points, owners[row]), x[row])
    return found["rates"]


def loses_digits(system: System, points: Point, owners: NDArray[np.intp], x: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether more digits give other rates than float64 does, at each state or just beside it.

    Beside it lies the overflow that stopped a trajectory. Rates that are undefined in any precision have lost nothing.
    """
    scale = points.scale[owners]
    rare = np.where(system.logarithmic, VANISHED * scale, 0.0)  # the logarithmic tiers have the range for the rest
    x = np.sign(x) * np.clip(abs(x), rare, FAR * scale)
    shift = RESTING_DISTANCE * x * (0.5 + spread_table(2, system.states)[1])
    lost = np.zeros(len(x), bool)
    for beside in (x, x + shift, x - shift):
        rows = np.flatnonzero(~lost & np.isfinite(x).all(axis=1))
        found = accuracy.measure(system, points, owners[rows], beside[rows])
        for place in np.flatnonzero(found.keeps_digits == 0).tolist():
            row = rows[place]
            rates = precise_rates(system, system.inputs(points, owners[row]), beside[row])
            allowed = LOST_DIGITS * np.fmax(found.turnover[place], abs(rates))
            lost[row] = np.isfinite(rates).all() and not (abs(rates - found.rates[place]) <= allowed).all()
    return lost
