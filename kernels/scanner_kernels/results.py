"""What became of some trajectories, whether of single states or of fields."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from scanner_kernels import fate

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Results:
    """One row for each trajectory."""

    ending: NDArray[Any]
    method: NDArray[Any]
    t: Floats
    steps: Floats
    state: Floats
    """The last one; of a field, its mean."""
    limit: Floats
    """The equilibrium of a trajectory that came to rest. NaN for a field, and without meaning for other endings."""
    period: Floats
    dying: NDArray[Any]
    """The states that die out beside a closed orbit; without meaning for other endings."""
    arrival: Floats
    """When it came near its equilibrium, or began its last lap."""
    exit: Floats
    """The first state seen outside the domain, or NaN. It has no columns if the domain has no walls."""
    peak: Floats
    """For each Lyapunov candidate, the largest dV/dt; -infinity if it was never defined."""
    violated: NDArray[Any]
    witness: Floats
    admitted: NDArray[Any]
    """For each set, whether its claim is about this start."""
    left: NDArray[Any]
    """It was inside the set and then outside."""
    outside_at: Floats
    """It was outside the set at this time or later."""
    careful: NDArray[np.bool_]
    """Its rates needed more digits than float64 has."""

    def __len__(self) -> int:
        return len(self.ending)

    @cached_property
    def outcome(self) -> NDArray[np.int8]:
        return np.asarray(fate.OUTCOMES.take(self.ending.astype(np.intp)))

    @property
    def failure(self) -> NDArray[np.int8]:
        return np.asarray(fate.FAILURES.take(self.ending.astype(np.intp)))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, member.name) for part in parts]) for member in fields(cls)))

    def overwrite(self, rows: NDArray[np.intp], others: Self) -> Self:
        """With other results in some rows. These ones are changed too, and must not be used again."""
        for member in fields(self):
            getattr(self, member.name)[rows] = getattr(others, member.name)
        return replace(self)
