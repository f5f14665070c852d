"""What a stepper returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from scanner_kernels.lanes import Lanes, Scalar, total
from scanner_kernels.numbers.functions import Real

Vector = Sequence[Lanes]
Slope = Callable[[Vector], list[Lanes]]


@dataclass(frozen=True)
class Attempt:
    """A step that has not yet been accepted."""

    y: Vector
    slope: Vector
    error: Vector
    dense: Callable[[], tuple[Vector, Vector, Sequence[Scalar]]]
    """Computes the bend, twist and wave of each coordinate, for `interpolate`."""
    gaps: tuple[Vector, Vector] | None = None
    """The differences in h * slope and in y between two stages at the same time, if the method has such."""


def interpolate(theta: Real, start: Real, change: Real, bend: Real, twist: Real, wave: Real) -> Real:
    """The solution at the fraction theta of a step."""
    rest = 1.0 - theta
    return start + theta * (change + rest * (bend + theta * (twist + rest * wave)))


def combine(weights: Sequence[float], stages: Sequence[Vector]) -> list[Lanes]:
    """The weighted sum of the stages."""
    used = [(weight, stage) for weight, stage in zip(weights, stages, strict=True) if weight]
    return [total(weight * stage[i] for weight, stage in used) for i in range(len(stages[0]))]
