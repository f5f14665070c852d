"""Looking for the targets until each is found or ruled out. That none was found does not rule one out."""

import numpy as np

from scanner_kernels.census import pilots, search, targets
from scanner_kernels.census.equilibria import Equilibria, Flags, Floats
from scanner_kernels.census.search import Faces
from scanner_kernels.census.targets import Wish


def seek(
    found: Equilibria, faces: Faces, wishes: list[Wish], lost: Flags, examples: Floats
) -> tuple[Equilibria, Flags]:
    """All the equilibria that can be found, and for each target the points at which it cannot be ruled out.

    `lost` marks where a complete formula gave no answer, and `examples` are starts in the domain, if it has walls.
    """
    points = found.points
    found, rough = search.on_faces(found, faces, np.arange(len(points)))
    unresolved, reports = np.zeros(lost.shape, bool), []
    for number, wish in enumerate(wishes):
        absent = (wish.value == 0) & found.system.positive & (not wish.complete)
        missing = found.count(targets.candidates(found, wish, number, lost[number])) == 0
        if (rows := np.flatnonzero(missing & ~_is_ruled_out(found, faces, wish, absent, lost[number]))).size:
            reports.append(pilots.send(found, rows, pilots.spread_starts(found, rows, pilots.PILOTS, absent, examples)))
            found = reports[-1].found
            unresolved[number, reports[-1].restless] = True
    unstable = (found.count(found.all_present) > 0) & (found.count(found.spectrum.stability >= 0) == 0)
    if not wishes[0].complete and (rows := np.flatnonzero(unstable)).size:
        starts = pilots.spread_starts(found, rows, pilots.BRIEF_PILOTS, np.zeros(points.scale.shape, bool), examples)
        reports.append(pilots.send(found, rows, starts, pilots.BRIEF_STEPS))
        found = reports[-1].found
    if (rough := np.unique(np.concatenate([rough, *(report.rough for report in reports)]))).size:
        found, _ = search.on_faces(found, faces, rough, carefully=True)
    return found, unresolved


def _is_ruled_out(found: Equilibria, faces: Faces, wish: Wish, absent: Flags, lost: Flags) -> Flags:
    """By its formula, or by an exact count of the roots on its face."""
    if wish.complete:
        return np.asarray(~lost | (found.count(targets.is_within_rounding(found, wish)) > 0))
    negative = ((wish.value < -wish.error) & found.system.positive).any(axis=1)
    is_its_face = (absent[:, None] == faces.absent).all(axis=2)
    return np.asarray(negative | (is_its_face & search.has_all_roots(found, faces)).any(axis=1))
