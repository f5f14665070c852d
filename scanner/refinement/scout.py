"""Finding the region of each added point with as little integration as will settle it."""

import numpy as np

from scanner.execute.job import spread
from scanner.refinement.judge import Judge
from scanner.refinement.lattice import Codes, Nodes
from scanner.refinement.plane import Plane
from scanner_kernels.codes import Verdict

WEAK_DAMPING = 0.01
"""A focus whose eigenvalue has a smaller ratio of real to imaginary part takes hundreds of turns to reach."""
PROBE_STARTS = 8
PROBE_STEPS = 3000


class Scout:
    """A point that is infeasible, unstable, or has a rival equilibrium needs no trajectory. The others get every start.

    The exception is the stable side of a Hopf bifurcation. The turns that a start needs grow as the inverse of the
    distance from it, so a few points there would cost more than the whole scan. They are probed for another attractor.
    If there is none, and the grid around them is global and nowhere local, they are counted with the global region
    when its edge is traced, though their own verdict stays undecided.
    """

    def __init__(self, plane: Plane, coarse: Codes, judge: Judge, prober: Judge | None) -> None:
        """`coarse` holds the grid's verdicts as sheets. Without a `prober` there is no exception."""
        self._plane, self._coarse, self._judge, self._prober = plane, coarse, judge, prober
        self._starts = spread(judge.scan.starts, PROBE_STARTS)
        self._spacing = np.append(1, 2 ** np.array(plane.halvings))
        self._troubled: set[tuple[int, ...]] = set()
        """The grid's cells in which an added point is local."""
        self.verdicts: list[int] = []
        """Of all the nodes so far, in order."""

    def __call__(self, nodes: Nodes) -> Codes:
        parameters, cells = self._plane.parameters(nodes), nodes // self._spacing
        found = self._judge(parameters, "verdict", "eigenvalue_real", "eigenvalue_imag", starts=self._starts[:0])
        verdicts = found["verdict"]
        weak = np.abs(found["eigenvalue_real"][:, 0]) < WEAK_DAMPING * np.abs(found["eigenvalue_imag"][:, 0])
        spared = np.zeros(len(nodes), bool)
        if self._prober is not None and (slow := weak & (verdicts == Verdict.UNDECIDED)).any():
            probed = self._prober(parameters[slow], "verdict", starts=self._starts)["verdict"]
            verdicts[slow] = np.where(probed == Verdict.LOCAL, Verdict.LOCAL, Verdict.UNDECIDED)
            self._troubled |= set(map(tuple, cells[verdicts == Verdict.LOCAL].tolist()))
            slow &= verdicts == Verdict.UNDECIDED
            spared[slow] = [self._is_calm(tuple(cell)) for cell in cells[slow].tolist()]
        if (wanted := (verdicts == Verdict.UNDECIDED) & ~spared).any():
            verdicts[wanted] = self._judge(parameters[wanted], "verdict")["verdict"]
        self._troubled |= set(map(tuple, cells[verdicts == Verdict.LOCAL].tolist()))
        self.verdicts += verdicts.tolist()
        return np.where(spared, Verdict.GLOBAL, verdicts).astype(np.int8)

    def _is_calm(self, cell: tuple[int, ...]) -> bool:
        around = self._coarse[cell[0]][tuple(slice(max(0, index - 1), index + 3) for index in cell[1:])]
        return cell not in self._troubled and Verdict.GLOBAL in around and Verdict.LOCAL not in around
