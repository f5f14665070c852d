"""Trial trajectories that look for a target. The census gains where they rest, or they show that there is none."""

from dataclasses import dataclass

import numpy as np

from scanner_kernels.census import trials
from scanner_kernels.census.equilibria import Equilibria, Flags, Floats, Rows
from scanner_kernels.census.verification import verify
from scanner_kernels.codes import Outcome
from scanner_kernels.digits.loss import loses_digits
from scanner_kernels.points import placing
from scanner_kernels.points.spread import spread_table
from scanner_kernels.thresholds import TINY

PILOTS, STEPS = 6, 20_000
BRIEF_PILOTS, BRIEF_STEPS = 2, 500
"""Where there is a target, but nothing stable."""


@dataclass(frozen=True)
class Report:
    found: Equilibria
    """With what the pilots have added."""
    ends: Rows
    """The equilibrium at which each came to rest, or -1."""
    restless: Rows
    """The points at which one was not seen to end: it failed, or went on with all its states alive."""
    rough: Rows
    """The points at which the rates lose their digits: where one needed more, or at an equilibrium that it added."""


def spread_starts(known: Equilibria, rows: Rows, count: int, absent: Flags, examples: Floats) -> Floats:
    """Over the box of starts, with the `absent` states at 0. Beyond a wall, one of the point's `examples` stands in."""
    system, points = known.system, known.points
    low, high, scale = (slot[rows, None] for slot in (points.low, points.high, points.scale))
    least, unit = np.where(low > 0, low, 1e-3 * scale), spread_table(count, system.states)
    owners = np.repeat(rows, count)

    def placed(starts: Floats) -> Floats:
        on_face = np.where(absent[rows, None], 0.0, starts).reshape(-1, system.states)
        return placing.place(system, points, owners, on_face).projected

    starts = placed(np.where(system.positive, least * (scale / least) ** unit, low + (high - low) * unit))
    if system.walls:
        inside = placing.place(system, points, owners, starts).inside
        starts = np.where(inside[:, None], starts, placed(examples[rows][:, np.arange(count) % examples.shape[1]]))
    return starts.reshape(len(rows), count, -1)


def send(known: Equilibria, rows: Rows, starts: Floats, steps: int = STEPS) -> Report:
    """From starts (rows, starts, states)."""
    system, points, owners = known.system, known.points, np.repeat(rows, starts.shape[1])
    results = trials.send(system, points, rows, starts, steps)
    rested = results.outcome == Outcome.OTHER_EQUILIBRIUM
    moving = np.isin(results.outcome, (Outcome.OSCILLATING, Outcome.UNDECIDED))
    dying = (results.dying > 0) & (results.outcome == Outcome.OSCILLATING)[:, None]
    gone = dying | (results.state < TINY * points.scale[owners])
    moving &= ~(gone & system.positive & (starts.reshape(len(owners), -1) > 0)).any(axis=1)

    # An equilibrium that repels or attracts slowly may lie near one that is still moving.
    end = np.where(rested[:, None], results.limit, results.state)
    found = learnt(known, owners[rested | moving], end[rested | moving])
    found = learnt(found, *_centres(owners[moving], end[moving]))
    ends = found.matching(owners, end)
    creeps = moving & (np.append(found.spectrum.stability, -1)[ends] >= 0)  # it is as good as there
    ends, moving = np.where(rested | creeps, ends, -1), moving & ~creeps
    turning = moving & any(system.angles)  # what turns for ever needs no equilibrium
    unseen = (rested & (ends < 0)) | (moving & ~turning) | (results.outcome == Outcome.FAILED)
    unseen &= ~np.isfinite(results.exit).any(axis=1)
    none_sent = (results.outcome == Outcome.SKIPPED).reshape(len(rows), -1).all(axis=1)
    rough = results.careful.copy()
    if len(found) > len(known):
        new = np.flatnonzero(ends >= 0)
        new = new[known.matching(owners[new], found.root[ends[new]], same_face=True) < 0]
        rough[new] |= loses_digits(system, points, owners[new], found.root[ends[new]])
    return Report(found, ends, np.union1d(owners[unseen], rows[none_sent]), np.unique(owners[rough]))


def _centres(owners: Rows, x: Floats) -> tuple[Rows, Floats]:
    """The mean of each point's states. Those that circle an equilibrium are at different phases, so it is nearer."""
    points, places, counts = np.unique(owners, return_inverse=True, return_counts=True)
    sums = np.zeros((len(points), x.shape[1]))
    np.add.at(sums, places, x)
    return points, sums / counts[:, None]


def learnt(known: Equilibria, owners: Rows, x: Floats) -> Equilibria:
    """With the equilibria at or near these states."""
    new = known.matching(owners, x, same_face=True) < 0
    if not new.any():
        return known
    return known.joined(verify(known.system, known.points, owners[new], x[new]).found.in_domain())
