"""The choice of the next step, and of the tolerance that it keeps to."""

import math
from collections.abc import Iterable
from functools import cache
from itertools import combinations

from scanner_kernels.fate import Lap, Value
from scanner_kernels.lanes import Lanes, dot, lanes, larger, select, smaller, total
from scanner_kernels.lanes.values import Bits
from scanner_kernels.numbers.elementary import BITS_OF_ONE, rough_reciprocal

SAFETY = 0.8
"""The usual 0.9 rejects so many more steps that it costs 5 to 10% more at equal error."""

LEAST_FACTOR = 0.2
GREATEST_FACTOR = 5.0

NOISE_JUMP, NOISE_SIZE = 1.3, 1e-2
"""A miss that grows by this factor, though it is below this share of the amplitude, is the error of the steps."""


@cache
def _shifts(order: int) -> tuple[int, ...]:
    """1 / (2 order) within 2%, as the shortest sum of powers of 1/2."""
    sums = (shifts for count in (1, 2, 3, 4) for shifts in combinations(range(1, 12), count))
    return next(shifts for shifts in sums if abs(2 * order * sum(0.5**shift for shift in shifts) - 1) < 0.02)


def squared_error(errors: Iterable[Lanes], allowed: Iterable[Lanes]) -> Lanes:
    """The mean square of the errors in units of what is allowed. A step is good if this is at most 1."""
    ratios = [error * rough_reciprocal(limit) for error, limit in zip(errors, allowed, strict=True)]
    return lanes(dot(ratios, ratios)) * (1 / len(ratios))


def rough_root(squared: Lanes, order: int) -> Lanes:
    """squared ** (-1 / (2 order)) within a few percent, by scaling the bits; tiny for infinity and NaN."""
    bits, shifts = squared.bits(), _shifts(order)
    root: Bits = (BITS_OF_ONE + sum(BITS_OF_ONE >> shift for shift in shifts)) - total(bits >> s for s in shifts)
    return root.number()


def step_factor(squared: Lanes, order: int) -> Lanes:
    """By what to multiply the step after an attempt with this `squared_error`."""
    return smaller(larger(SAFETY * rough_root(squared, order), LEAST_FACTOR), GREATEST_FACTOR)


def lap_tolerance(lap: Lap, last_miss: Value, allowed: Value, error_per_miss: float) -> Value:
    """What steps must keep to, for the miss of the next lap to be resolved down to the one that is `allowed`."""
    miss = smaller(lap.miss, lap.nearest_between)
    noisy = (miss > NOISE_JUMP * last_miss) & (miss < NOISE_SIZE * lap.amplitude) & (last_miss > 0)
    wanted = smaller(error_per_miss * miss, select(noisy, 0.25 * lap.tolerance, math.inf))
    wanted = larger(wanted, 0.2 * error_per_miss * allowed)
    return select(wanted > 0, wanted, math.inf)
