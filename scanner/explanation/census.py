"""The equilibria that a store lists at one point."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from scanner.explanation.flow import Vector
from scanner.explanation.starts import Row
from scanner_kernels.codes import Reason, Stability

CROWDED = 24
"""A census that lists so many may have stopped looking."""


@dataclass(frozen=True, eq=False)
class StoredCensus:
    states: Vector
    """(equilibria, states)."""
    stabilities: tuple[Stability, ...]
    full: bool
    """Whether it may have left some out for lack of room."""

    @classmethod
    def of(cls, row: Row) -> Self | None:
        """None in results of format 1, and at the points that a refinement copied from them."""
        if "census_state" not in row or row["reason"] == Reason.UNRECORDED:
            return None
        listed = np.isfinite(row["census_state"]).all(axis=1)
        stabilities = tuple(map(Stability, row["census_stability"][listed].tolist()))
        full = row["census_count"] > len(row["census_state"]) or listed.sum() >= CROWDED
        return cls(row["census_state"][listed], stabilities, bool(full))
