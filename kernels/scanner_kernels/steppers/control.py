"""The choice of the next step."""

from collections.abc import Iterable

from scanner_kernels.lanes import Lanes, dot, lanes, larger, smaller, total
from scanner_kernels.lanes.values import Bits
from scanner_kernels.numbers.elementary import BITS_OF_ONE, rough_reciprocal

SAFETY = 0.8
"""The usual 0.9 rejects so many more steps that it costs 5 to 10% more at equal error."""

LEAST_FACTOR = 0.2
GREATEST_FACTOR = 5.0

_SHIFTS = {3: (3, 5), 4: (3,), 5: (4, 5, 7)}
"""For each order of the error, 1 / (2 order) as a sum of powers of 1/2."""


def squared_error(errors: Iterable[Lanes], allowed: Iterable[Lanes]) -> Lanes:
    """The mean square of the errors in units of what is allowed. A step is good if this is at most 1."""
    ratios = [error * rough_reciprocal(limit) for error, limit in zip(errors, allowed, strict=True)]
    return lanes(dot(ratios, ratios)) * (1 / len(ratios))


def rough_root(squared: Lanes, order: int) -> Lanes:
    """squared ** (-1 / (2 order)) within a few percent, by scaling the bits; tiny for infinity and NaN."""
    bits, shifts = squared.bits(), _SHIFTS[order]
    root: Bits = (BITS_OF_ONE + sum(BITS_OF_ONE >> shift for shift in shifts)) - total(bits >> s for s in shifts)
    return root.number()


def step_factor(squared: Lanes, order: int) -> Lanes:
    """By what to multiply the step after an attempt with this `squared_error`."""
    return smaller(larger(SAFETY * rough_root(squared, order), LEAST_FACTOR), GREATEST_FACTOR)
