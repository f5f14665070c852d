"""The compiled check that heyoka and scalar Numba make after each step of a map's trajectory."""

import numpy as np
from numba import njit

from benchmarks.speed import plane
from scanner_kernels.codes import Outcome

CLOSURES = (1e-4, 1e-3, 3e-3, 1e-2)
"""An orbit is closed when two successive peaks of log(P / P*) agree within this share."""

compiled = njit(fastmath={"contract", "arcp", "nsz"}, error_model="numpy", forceinline=True)
_rates = compiled(plane.rates)


@compiled
def exp(x):
    return np.exp(x)


@compiled
def _cubic(s, start, end, start_slope, end_slope):
    """Hermite's interpolant on [0, 1], and its slope."""
    second, third = 3 * (end - start) - 2 * start_slope - end_slope, 2 * (start - end) + start_slope + end_slope
    return start + s * (start_slope + s * (second + s * third)), start_slope + s * (2 * second + 3 * s * third)


@compiled
def _peak(old, new, point, h):
    """The predator peaks where the prey falls through its equilibrium."""
    before, after = _rates(old, point, exp), _rates(new, point, exp)
    s = old[0] / (old[0] - new[0])
    for _ in range(2):
        value, slope = _cubic(s, old[0], new[0], h * before[0], h * after[0])
        s -= value / slope
    return _cubic(s, old[1], new[1], h * before[1], h * after[1])[0]


@compiled
def check(old, new, point, h, stable, last_peak, closure):
    """The outcome after a step from old to new, and the latest peak. With a closure of 0, orbits are not looked for."""
    if stable and abs(new[0]) < plane.NEAR and abs(new[1]) < plane.NEAR:
        return Outcome.CONVERGED.value, last_peak
    if closure > 0 and old[0] > 0 >= new[0]:
        peak = _peak(old, new, point, h)
        return Outcome.OSCILLATING.value if abs(peak - last_peak) < closure * peak else Outcome.PENDING.value, peak
    return Outcome.PENDING.value if np.isfinite(new[0] + new[1]) else Outcome.FAILED.value, last_peak
