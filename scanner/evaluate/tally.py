"""What a point needs to know about its trajectories, in a form that can be merged across blocks in any order."""

import numpy as np
from numpy.typing import NDArray

from scanner.evaluate.rests import KEPT_RESTS, Rests
from scanner.variables import FATES, census_slots
from scanner_kernels.codes import Outcome
from scanner_kernels.lanes import Part, Record, Slot
from scanner_kernels.system import System

Floats = NDArray[np.float64]

ELSEWHERE = (Outcome.OTHER_EQUILIBRIUM, Outcome.OSCILLATING, Outcome.DIVERGED)
LATER = 2.0**50
"""Added to the rank of a start that is only undecided or failed, so that one that went elsewhere comes first."""


def _sizes(system: System) -> dict[str, int]:
    return {**system.sizes, "fate": len(FATES), "census": census_slots(sum(system.positive)), "rest": KEPT_RESTS}


class Tally(Record):
    """Over the counted starts. A rank is the index of the start that was picked, and infinity if none was."""

    counts = Slot("target", "fate")
    wide_orbits = Slot("target")  # closed ones, from starts that are far from it
    violations = Slot("candidate")
    visits = Slot("census")  # to each equilibrium
    unverified = Slot()  # rests that are neither in the census nor in a region of capture
    rests = Part(Rests)  # that are not in the census

    arrival = Slot("target")
    entered = Slot("target")  # a start that is not counted, since it lies on a face, has converged from there
    strayed = Slot("target")  # such a start has come into the interior, and gone elsewhere
    cycle_survivors = Slot("state")
    peak = Slot("candidate")
    broken = Slot("set")

    offending_rank = Slot("target")
    offending = Slot("target", "state")
    witness_rank = Slot("candidate")
    witness = Slot("candidate", "state")
    exit_rank = Slot()
    exit = Slot("state")

    @classmethod
    def of(cls, system: System, table: Floats) -> "Tally":
        return cls(_sizes(system), table=table)

    @classmethod
    def empty(cls, system: System, points: int) -> "Tally":
        tally = cls.zeros(_sizes(system), points)
        tally.arrival = tally.peak = tally.offending = tally.witness = tally.exit = np.nan
        tally.offending_rank = tally.witness_rank = tally.exit_rank = np.inf
        tally.rests.clear()
        return tally

    def count(self, target: int, *outcomes: Outcome) -> Floats:
        return np.asarray(self.counts[:, target, [FATES.index(outcome) for outcome in outcomes]].sum(axis=1))

    def merged(self, other: "Tally") -> "Tally":
        both = Tally(self.sizes, table=self.table.copy())
        for name in ("counts", "wide_orbits", "violations", "visits", "unverified"):
            both[name][...] = self[name] + other[name]
        for name in ("arrival", "entered", "strayed", "cycle_survivors", "peak", "broken"):
            setattr(both, name, np.fmax(getattr(self, name), getattr(other, name)))
        for name in ("offending", "witness", "exit"):
            mine, theirs = getattr(self, f"{name}_rank"), getattr(other, f"{name}_rank")
            setattr(both, f"{name}_rank", np.minimum(mine, theirs))
            setattr(both, name, np.where((theirs < mine)[..., None], getattr(other, name), getattr(self, name)))
        both.rests.add(*other.rests.listed())
        return both
