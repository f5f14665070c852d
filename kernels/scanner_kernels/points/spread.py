"""Evenly spread points in a unit cube, computed from their number alone."""

import math
from itertools import count, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.lanes import Lanes


def _increments(dimensions: int) -> list[float]:
    """Square roots of primes, which are independent over the rationals."""
    primes = (n for n in count(2) if all(n % divisor for divisor in range(2, math.isqrt(n) + 1)))
    return [math.sqrt(prime) % 1 for prime in islice(primes, dimensions)]


def spread(number: Lanes, dimensions: int) -> list[Lanes]:
    """The point with this number in a Kronecker sequence. Number 0 is the middle of the cube."""
    sums = [number * increment + 0.5 for increment in _increments(dimensions)]
    return [value - value.floor() for value in sums]


def spread_table(points: int, dimensions: int) -> NDArray[Any]:
    return (np.outer(np.arange(points), _increments(dimensions)) + 0.5) % 1
