"""Trying to break `global`, from starts that the user did not give."""

from dataclasses import dataclass

import numpy as np

from scanner_kernels.census import pilots, trials
from scanner_kernels.census.equilibria import Equilibria, Flags, Floats, Rows
from scanner_kernels.census.targets import Target
from scanner_kernels.codes import Outcome, Stability
from scanner_kernels.fate import Ending
from scanner_kernels.points.spread import spread_table
from scanner_kernels.thresholds import BESIDE, FAR_START, NEAR_FACE, NEARER_FACE
from scanner_kernels.trajectories.tracks import Tracks

MOST_EQUILIBRIA = 8
"""Beside which there are starts."""
DEPTHS = (BESIDE, 1e-12, 1e-100)
"""Of the starts beside a stable equilibrium. The basin of one on the boundary can be very thin."""
MOST_AXES = 12
"""Along which there are. With more states, each start takes several."""


@dataclass(frozen=True)
class Challenge:
    """For each point."""

    escaped: Flags
    unsettled: Flags
    """A start near the boundary was given up, or failed. One that is far out may simply have too long a way."""
    converged: Flags
    """At least one did."""
    start: Floats
    """One that escaped, or else is unsettled; NaN if there is none."""
    exit: Floats
    """As in `Results`."""
    found: Equilibria
    """With those at which a start came to rest."""


def challenge(found: Equilibria, target: Target, rows: Rows, tracks: Tracks | None) -> Challenge:
    system, points = found.system, target.points
    inner = trials.inner_state(system, points)[rows]
    extent = np.maximum(np.maximum(abs(points.low[rows]), abs(points.high[rows])), points.scale[rows])
    near = np.concatenate(
        [_beside_equilibria(found, target, rows, inner), _near_faces(system.positive, inner, points.low[rows])], axis=1
    )
    starts = trials.in_domain(
        system, points, rows, np.concatenate([near, _far_out(found, inner, extent)], axis=1), inner
    )
    results = trials.send(system, points, rows, starts, tracks=tracks)
    outcome, ending = (codes.reshape(len(rows), -1) for codes in (results.outcome, results.ending))

    # At an extreme state the rates may only have underflowed, or cancelled, to 0.
    rested, owners = outcome == Outcome.OTHER_EQUILIBRIUM, np.repeat(rows, starts.shape[1])
    owners, limits = owners[rested.ravel()], results.limit[rested.ravel()]
    found = pilots.learnt(found, owners, limits)
    rested[rested] = (ending[rested] == Ending.CAPTURED_ELSEWHERE) | (found.matching(owners, limits) >= 0)
    escaped = rested | (outcome == Outcome.OSCILLATING) | (outcome == Outcome.DIVERGED)
    unsettled = np.isin(outcome, (Outcome.UNDECIDED, Outcome.FAILED)) & (np.arange(starts.shape[1]) < near.shape[1])
    exits, each = results.exit.reshape(len(rows), starts.shape[1], -1), np.arange(len(rows))
    worst = (2 * escaped + unsettled).argmax(axis=1)
    return Challenge(
        escaped.any(axis=1),
        unsettled.any(axis=1),
        (outcome == Outcome.CONVERGED).any(axis=1),
        np.where((escaped | unsettled).any(axis=1, keepdims=True), starts[each, worst], np.nan),
        exits[each, np.isfinite(exits).all(axis=2).argmax(axis=1)],
        found,
    )


def into_other_basin(found: Equilibria, target: Target, rows: Rows) -> Floats:
    """For each point, an interior start that is seen to end at another stable equilibrium; NaN if there is none."""
    system, points = found.system, target.points
    starts, other = np.full((len(points), system.states), np.nan), np.arange(len(found)) != target.row[found.owners]
    stable = np.flatnonzero(other & (found.spectrum.stability > 0) & np.isin(found.owners, rows))
    stable = stable[np.unique(found.owners[stable], return_index=True)[1]]
    if stable.size:
        owners, root = found.owners[stable], found.root[stable]
        inner = np.where((points.target[owners] == 0) & system.positive, points.scale[owners], points.target[owners])
        trial = np.stack([root + depth * (system.turned(inner, root) - root) for depth in DEPTHS], axis=1)
        trial = trials.in_domain(system, points, owners, trial, inner)
        escaped = (
            trials.send(system, points, owners, trial).outcome.reshape(len(owners), -1) == Outcome.OTHER_EQUILIBRIUM
        )
        starts[owners] = np.where(
            escaped.any(axis=1, keepdims=True), trial[np.arange(len(owners)), escaped.argmax(axis=1)], np.nan
        )
    return starts[rows]


def _beside(found: Equilibria, chosen: Rows, inner: Floats) -> Floats:
    """A state just inside the domain from each chosen equilibrium, on the way to an `inner` state."""
    root = found.root[chosen]
    return np.asarray(root + BESIDE * (found.system.turned(inner, root) - root))


def _beside_equilibria(found: Equilibria, target: Target, rows: Rows, inner: Floats) -> Floats:
    """The flow from beside one follows its unstable directions. A singular one is also approached at other ratios."""
    n, place = found.system.states, np.full(len(found.points), -1)
    place[rows] = np.arange(len(rows))
    chosen = np.flatnonzero((place[found.owners] >= 0) & (np.arange(len(found)) != target.row[found.owners]))
    chosen = chosen[np.lexsort((found.spectrum.stability[chosen] < 0, found.owners[chosen]))]  # the doubtful ones first
    owners = place[found.owners[chosen]]
    order = np.arange(len(chosen)) - np.searchsorted(owners, owners)
    chosen, owners, order = (array[order < MOST_EQUILIBRIA] for array in (chosen, owners, order))
    singular = found.stability[chosen] == Stability.SINGULAR
    ratios = np.vstack([np.ones(n), np.where(_axes(n), BESIDE, 1.0)]) if singular.any() else np.ones((1, n))
    states = _beside(found, chosen, inner[owners])[:, None] * np.where(found.absent[chosen, None], ratios, 1.0)
    states[~singular, 1:] = np.nan
    starts = np.full((len(rows), order.max(initial=-1) + 1, len(ratios), n), np.nan)
    starts[owners, order] = states
    return starts.reshape(len(rows), -1, n)


def _axes(n: int) -> Flags:
    return np.asarray(np.arange(n) % MOST_AXES == np.arange(min(n, MOST_AXES))[:, None])


def _near_faces(positive: tuple[bool, ...], inner: Floats, low: Floats) -> Floats:
    rare = _axes(len(positive)) & positive
    least = NEAR_FACE * np.where(low > 0, np.minimum(inner, low / NEAR_FACE / NEARER_FACE), inner)
    return np.where(rare[rare.any(axis=1)], least[:, None], inner[:, None])


def _far_out(found: Equilibria, inner: Floats, extent: Floats) -> Floats:
    """Along each axis and on the diagonal, and for real states the other way and into some other orthants too."""
    system, n = found.system, found.system.states
    real = ~np.array(system.positive)
    signs = np.vstack([_axes(n), np.ones((int(n > 1), n))])
    if real.any():
        mixed = np.where(real & (spread_table(5, n)[1:] < 0.5), -1.0, 1.0)
        alternating = np.where(real & (np.arange(n) % 2 == 1), -1.0, 1.0)
        signs = np.vstack([signs, np.where(real, -signs, signs), mixed, alternating, np.where(real, -alternating, 1.0)])
    signs = np.unique(signs, axis=0)
    reach = np.where(system.angles, 0.9 * np.pi, FAR_START * extent)
    return np.where(signs == 0, inner[:, None], inner[:, None] + signs * reach[:, None])
