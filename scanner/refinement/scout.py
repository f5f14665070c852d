"""Finding the region of each added point with as little integration as will settle it."""

import itertools
from collections.abc import Callable

import numpy as np

from scanner.execute.job import spread
from scanner.refinement.judge import Judge
from scanner.refinement.lattice import Codes, Key, Lattice, Nodes, keys_of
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
        self._troubled: set[Key] = set()
        """The grid's cells in or beside which an added point is local."""
        self._spared: dict[Key, Key] = {}
        """The nodes that were only probed, and their cells."""
        self.verdicts: dict[Key, int] = {}

    def explore(self, most_points: int, report: Callable[[Lattice], None]) -> Lattice:
        """Refine the grid. If a local band turns up beside spared points, judge those in full and go again."""
        while True:
            lattice = Lattice(self._coarse, self._plane.halvings, self._regions, most_points)
            while lattice.halve():
                report(lattice)
            regretted = [node for node, cell in self._spared.items() if cell in self._troubled]
            if not regretted:
                return lattice
            for node in regretted:
                del self._spared[node], self.verdicts[node]

    def _regions(self, nodes: Nodes) -> Codes:
        keys = keys_of(nodes)
        if unknown := [key for key in keys if key not in self.verdicts]:
            self._visit(np.array(unknown))
        return np.array([Verdict.GLOBAL if key in self._spared else self.verdicts[key] for key in keys], np.int8)

    def _visit(self, nodes: Nodes) -> None:
        parameters, cells = self._plane.parameters(nodes), nodes // self._spacing
        found = self._judge(parameters, "verdict", "eigenvalue_real", "eigenvalue_imag", starts=self._starts[:0])
        verdicts = found["verdict"]
        weak = np.abs(found["eigenvalue_real"][:, 0]) < WEAK_DAMPING * np.abs(found["eigenvalue_imag"][:, 0])
        spared = np.zeros(len(nodes), bool)
        if self._prober is not None and (slow := weak & (verdicts == Verdict.UNDECIDED)).any():
            probed = self._prober(parameters[slow], "verdict", starts=self._starts)["verdict"]
            verdicts[slow] = np.where(probed == Verdict.LOCAL, Verdict.LOCAL, Verdict.UNDECIDED)
            slow &= verdicts == Verdict.UNDECIDED
            spared[slow] = [self._is_calm(cell) for cell in keys_of(cells[slow])]
        if (wanted := (verdicts == Verdict.UNDECIDED) & ~spared).any():
            verdicts[wanted] = self._judge(parameters[wanted], "verdict")["verdict"]
        for sheet, *place in set(keys_of(cells[verdicts == Verdict.LOCAL])):
            self._troubled.update(itertools.product([sheet], *(range(index - 1, index + 2) for index in place)))
        self._spared |= zip(keys_of(nodes[spared]), keys_of(cells[spared]), strict=True)
        self.verdicts |= zip(keys_of(nodes), verdicts.tolist(), strict=True)

    def _is_calm(self, cell: Key) -> bool:
        around = self._coarse[cell[0]][tuple(slice(max(0, index - 1), index + 3) for index in cell[1:])]
        return cell not in self._troubled and Verdict.GLOBAL in around and Verdict.LOCAL not in around
