"""Periodic fields, from the returns of the whole field to a Poincaré section.

The section is laid through the field and across its motion, since the mean of a rotating wave stands still. It is laid
anew whenever the number of steps has doubled, as the field may have left it behind.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from scanner_kernels.fields.grid import Floats
from scanner_kernels.fields.integrator import Integrator
from scanner_kernels.fields.sweeps import Buffer
from scanner_kernels.monitors import cycles
from scanner_kernels.steppers.attempt import interpolate

UNSTABLE_MISS = 1e-5
"""Replaces `cycles.MISS` where the target is unstable, so that no verdict is at stake."""

FIRST_SECTION = 256
LONGEST_RETURN = 8
CLOSURES = 3
LEAST_AMPLITUDE = 1e-4
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class _Crossing:
    time: float
    field: Floats


class Laps:
    def __init__(self, integrator: Integrator) -> None:
        self._integrator, self._deadline = integrator, FIRST_SECTION
        self._returns: deque[_Crossing] = deque(maxlen=LONGEST_RETURN)
        self._far_side: deque[Floats] = deque(maxlen=2)
        self._closures, self._nearest = 0, math.inf
        self.period = math.nan
        self.tolerance = math.inf
        """What the steps must keep to, for the next miss to be resolved."""

    def renew(self) -> None:
        """Lay a new section if it is time to."""
        integrator = self._integrator
        if integrator.steps < self._deadline or (self._closures and integrator.steps < 2 * self._deadline):
            return
        sizes = np.maximum(abs(integrator.field).max(axis=1), integrator.medium.scale)[:, None]
        integrator.buffers[Buffer.NORMAL] = normal = integrator.slope / sizes / sizes
        integrator.course.offset, integrator.course.height = (normal * integrator.field).sum(), 0.0
        self._deadline, self._closures = 2 * integrator.steps, 0
        self._nearest = self.tolerance = math.inf
        self._returns.clear()
        self._far_side.clear()

    def close(self) -> bool:
        """Note the crossing in the last step, and say whether the field has now proved periodic."""
        integrator = self._integrator
        if integrator.course.height[0] < 0:
            self._far_side.append(integrator.field.copy())
            return False
        crossing = self._locate()
        if self._far_side and self._returns:
            period = self._period(crossing)
            agreed = abs(period - self.period) <= 1e-3 * period
            self._closures, self.period = self._closures + 1 if agreed else int(period > 0), period
        self._returns.appendleft(crossing)
        return self._closures >= CLOSURES

    def _locate(self) -> _Crossing:
        """On the cubic that has the field and its slope at both ends of the step."""
        integrator = self._integrator
        buffers, h = integrator.buffers, integrator.course.h_taken[0]
        change = integrator.field - buffers[Buffer.OTHER]
        bend = h * buffers[Buffer.OTHER_SLOPE] - change
        cubic = (buffers[Buffer.OTHER], change, bend, change - h * integrator.slope - bend)
        _, rise, bend_up, twist_up = (float((buffers[Buffer.NORMAL] * part).sum()) for part in cubic)
        start, low, high = float(integrator.course.height[0]) - rise, 0.0, 1.0
        for _ in range(45):
            theta = (low + high) / 2
            low, high = (theta, high) if interpolate(theta, start, rise, bend_up, twist_up, 0.0) < 0 else (low, theta)
        return _Crossing(integrator.t - (1 - theta) * h, interpolate(theta, *cubic, wave=0.0))

    def _period(self, crossing: _Crossing) -> float:
        """The time since an earlier crossing that this one repeats, or NaN."""
        integrator, field = self._integrator, crossing.field
        point, sizes = integrator.medium.point, integrator.sizes()
        stability, top = point.stability[0], abs(field).max(axis=1)
        rare = (integrator.sign != 0) & (top < cycles.VANISHED * integrator.medium.scale)
        nearest, period, allowed = math.inf, math.nan, 0.0
        for earlier in self._returns:
            dying = rare & (top < 0.999 * abs(earlier.field).max(axis=1))
            dying &= np.array([abs(far).max(axis=1) < 1e-9 * integrator.medium.scale for far in self._far_side]).all(0)
            weights = ~dying[:, None] / sizes
            amplitude = min(max(float((abs(far - field) * weights).max()) for far in self._far_side), 1.0)
            lapse, miss = crossing.time - earlier.time, float((abs(field - earlier.field) * weights).max())
            share = UNSTABLE_MISS if stability < 0 else cycles.NEUTRAL_MISS if stability == 0 else cycles.MISS
            allowed = amplitude * np.fmin(share, cycles.SHARE_OF_LINEAR_DRIFT * lapse / point.slow_time[0])
            # Ripples that are still too faint to make a miss may be growing.
            ripples, before = (np.ptp(one, axis=1) * weights.min(axis=1) for one in (field, earlier.field))
            if (
                miss <= allowed < nearest / 100  # or this is a multiple of the period
                and amplitude > (cycles.NEUTRAL_AMPLITUDE if stability == 0 else LEAST_AMPLITUDE)
                and integrator.course.tolerance[0] <= 0.1 * allowed
                and ripples.max() <= 1.001 * before.max() + ROUNDING
            ):
                period = lapse
            nearest = min(nearest, miss)
        noisy = 1.3 * self._nearest < nearest < 1e-2 * amplitude
        wanted = min(1e-2 * nearest, 0.25 * integrator.course.tolerance[0] if noisy else math.inf)
        self.tolerance, self._nearest = max(wanted, 1e-3 * allowed, ROUNDING), nearest
        return period
