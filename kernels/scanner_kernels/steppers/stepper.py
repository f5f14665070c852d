"""What a stepper is, what it may ask of an equation, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from scanner_kernels.codes import Method
from scanner_kernels.lanes import Lanes, Scalar, total
from scanner_kernels.linalg import Entries
from scanner_kernels.numbers.functions import Real

Vector = Sequence[Lanes]


class Equation:
    """An explicit stepper needs only the slope."""

    def slope(self, y: Vector) -> list[Lanes]:
        raise NotImplementedError

    def jacobian(self, y: Vector) -> Entries:
        raise NotImplementedError

    def units(self, y: Vector) -> list[Lanes]:
        """The natural size of a change in each coordinate."""
        raise NotImplementedError


@dataclass(frozen=True)
class Attempt:
    """A step that has not yet been accepted. It tells the stiffness by its `gaps` or by its `jacobian`."""

    y: Vector
    slope: Vector
    error: Vector
    dense: Callable[[], tuple[Vector, Vector, Sequence[Scalar]]]
    """Computes the bend, twist and wave of each coordinate, for `interpolate`."""
    gaps: tuple[Vector, Vector] | None = None
    """The differences in h * slope and in y between two stages at the same time."""
    jacobian: Entries | None = None


@dataclass(frozen=True)
class Stepper:
    method: Method
    """Its code in a store."""
    order: int
    error_order: int
    """The error estimate of a step goes as this power of its length."""
    dense_order: int
    stability_limit: float
    """The largest step times decay rate at which it is stable."""


@dataclass(frozen=True)
class LaneStepper(Stepper):
    """One that steps a trajectory in each lane."""

    attempt: Callable[[Equation, Vector, Vector, Lanes], Attempt]
    """From y, the slope there, and the step."""


def interpolate(theta: Real, start: Real, change: Real, bend: Real, twist: Real, wave: Real) -> Real:
    """The solution at the fraction theta of a step."""
    rest = 1.0 - theta
    return start + theta * (change + rest * (bend + theta * (twist + rest * wave)))


def combine(weights: Sequence[float], stages: Sequence[Vector]) -> list[Lanes]:
    """The weighted sum of the stages."""
    used = [(weight, stage) for weight, stage in zip(weights, stages, strict=True) if weight]
    return [total(weight * stage[i] for weight, stage in used) for i in range(len(stages[0]))]
