"""The equilibria at one point, found by SciPy from many starts and kept only if they survive polishing."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import root

from scanner.explanation.flow import Flow, Vector
from scanner.explanation.roots import is_at_rest, is_firm, polished, same, survivor
from scanner.explanation.spectrum import eigenvalues_at
from scanner.explanation.wanted import Wanted

MOST_FACES, TRIED_FACES = 16, 1024
"""So many that the flow keeps are searched, out of so many in all."""
MOST_EQUILIBRIA = 24
SEARCHES = 32
"""For each face of the positive orthant."""
POLISHED_SEEDS = 1
"""So many go straight to Newton's method, which solves for a state that SciPy loses in a far tail."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    state: Vector
    eigenvalues: NDArray[np.complex128]
    """Largest real part first; none if the rates have no derivative there."""
    interior: bool

    @property
    def kind(self) -> str:
        values = self.eigenvalues
        if not len(values) or not np.isfinite(values).all():
            return "not differentiable"
        flat = np.abs(values.real) <= 1e-13 * np.abs(values).max()
        rising, falling = (values.real > 0) & ~flat, (values.real < 0) & ~flat
        if rising.any() and falling.any():
            return "saddle"
        if flat.any():
            return "unstable, not hyperbolic" if rising.any() else "not hyperbolic"
        stability = "unstable" if rising.any() else "stable"
        return stability if len(values) == 1 else f"{stability} {'focus' if values.imag.any() else 'node'}"

    @property
    def stable(self) -> bool:
        return self.kind.startswith("stable")


def other_equilibria(
    flow: Flow, target: Vector, seeds: Vector, reported: Iterable[Vector] = (), wanted: Sequence[Wanted] = ()
) -> list[Equilibrium]:
    """Those in the domain other than `target`, which may be NaN. The search begins at `seeds`.

    Those that the scan has `reported` are listed if they survive, and those that are `wanted` are sought first.
    """
    found: list[Vector] = []

    def is_new(state: Vector) -> bool:
        return not any(same(flow, state, other) for other in (target, *found))

    def belongs(state: Vector) -> bool:
        return bool(np.isfinite(state).all() and flow.region.contains(state)) and is_new(state)

    for guess in filter(is_new, reported):
        if (root := survivor(flow, guess)) is not None and belongs(root):
            found.append(flow.region.turned(root, target))
    tried: list[Vector] = []
    searched = Flow(flow.region, flow.unit, for_search=True) if flow.slides else flow
    for guess in filter(is_new, _roots(searched, seeds, wanted)):
        if not any(same(flow, guess, other) for other in tried):
            tried.append(guess)
            root = polished(flow, guess)
            if belongs(root) and _is_confirmed(flow, guess, root):
                found.append(flow.region.turned(root, target))
        if len(tried) + len(found) > 3 * MOST_EQUILIBRIA:
            break
    found.sort(key=lambda state: (not flow.region.is_interior(state), state.tolist()))
    return [Equilibrium(state, eigenvalues_at(flow, state), flow.region.is_interior(state)) for state in found]


def _is_confirmed(flow: Flow, guess: Vector, root: Vector) -> bool:
    """A root that is not the guess itself may be one on the boundary, with rounding in place of its 0."""
    return is_at_rest(flow, root) and (same(flow, guess, root) or is_firm(flow, root))


def _faces(flow: Flow) -> Iterator[NDArray[np.bool_]]:
    """The states that are present on each face of the positive orthant that the flow keeps, the interior first."""
    indices = np.flatnonzero(flow.positive).tolist()
    faces = (absent for count in range(len(indices) + 1) for absent in itertools.combinations(indices, count))
    for absent in itertools.islice(faces, TRIED_FACES):
        alive = ~np.isin(np.arange(len(flow.unit)), absent)
        if not flow.rates(flow.unit * alive)[~alive].any() or not alive.any():
            yield alive


def _roots(flow: Flow, seeds: Vector, wanted: Sequence[Wanted]) -> Iterator[Vector]:
    random = np.random.default_rng(0)
    seeds = np.where(flow.positive & (seeds <= 0), flow.unit, seeds)
    for target in wanted:
        if target.possible and np.isfinite(target.given).any():
            given = np.where(np.isnan(target.given) | ~target.face(flow), seeds, target.given)
            yield from _on_face(flow, target.face(flow), given, 1 if target.complete else SEARCHES // 2, random)
    yield from seeds[:POLISHED_SEEDS]
    for alive in itertools.islice(_faces(flow), MOST_FACES):
        yield from _on_face(flow, alive, seeds, SEARCHES if alive.all() else SEARCHES // 4, random)


def _on_face(
    flow: Flow, alive: NDArray[np.bool_], seeds: Vector, searches: int, random: np.random.Generator
) -> Iterator[Vector]:
    usable = flow.coordinates(seeds)
    usable = usable[np.isfinite(usable).all(axis=1)]
    for search in range(searches if alive.any() else 1):
        coordinates = np.where(alive, usable[search % len(usable)], -np.inf)
        if alive.any():
            coordinates[alive] += random.normal(size=alive.sum()) * (search >= len(usable))
            coordinates = _solved(flow, alive, coordinates)
        state = flow.state(coordinates)
        is_on_face = np.isfinite(state).all() and state[alive & flow.positive].all()
        if is_on_face and (flow.rates(state)[~alive] == 0).all():
            yield state


def _solved(flow: Flow, alive: NDArray[np.bool_], guess: Vector) -> Vector:
    """The coordinates of a root near `guess`, or NaN. Equalities add equations but no unknowns: least squares."""
    velocity, coordinates, effort = flow.velocity(alive), flow.projected(guess), 40 * (len(guess) + 2)

    def residual(living: Vector) -> Vector:
        coordinates[alive] = living
        return np.append(velocity(living), flow.region.misses(flow.state(coordinates)))

    method: Any = {"method": "lm", "options": {"maxiter": effort}}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if not flow.region.equalities:
            method = {"options": {"maxfev": effort}}
        elif not np.abs(flow.region.misses(flow.state(coordinates))).max() < 1e-6:
            return guess * np.nan
        result = root(residual, coordinates[alive], **method)
    coordinates[alive] = result.x if result.success else np.nan
    return flow.projected(coordinates)
