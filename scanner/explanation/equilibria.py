"""The equilibria at one point, found by SciPy from many starts and kept only if they survive polishing."""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import root

from scanner.explanation.flow import Flow, Vector
from scanner.explanation.precise import polish

MOST_FACES = 16
MOST_EQUILIBRIA = 24
SEARCHES = 32
"""For each face of the positive orthant."""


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
        return stability if len(values) == 1 else f"{stability} {'focus' if values[0].imag else 'node'}"

    @property
    def stable(self) -> bool:
        return self.kind.startswith("stable")


def other_equilibria(flow: Flow, target: Vector, seeds: Vector) -> list[Equilibrium]:
    """Those other than `target`, which may be NaN. The search spreads out from `seeds` (seeds, states)."""
    seen = [target] if np.isfinite(target).all() else []
    found: list[Equilibrium] = []
    for guess in _roots(flow, seeds):
        if any(_same(flow, guess, other) for other in seen):
            continue
        seen.append(guess)
        with mpmath.workdps(30):
            polished = polish(flow.model, flow.parameters, guess.tolist())
        state = guess * np.nan if polished is None else np.array(polished, dtype=float)
        state[np.abs(state) < 1e-20 * flow.unit * ~flow.positive] = 0
        if _same(flow, guess, state) and (state[flow.positive] >= 0).all():
            found.append(Equilibrium(state, _eigenvalues(flow.jacobian(state)), bool(state[flow.positive].all())))
        if len(seen) > 2 * MOST_EQUILIBRIA:
            break
    return sorted(found, key=lambda item: (not item.interior, item.state.tolist()))[:MOST_EQUILIBRIA]


def _roots(flow: Flow, seeds: Vector) -> Iterator[Vector]:
    random = np.random.default_rng(0)
    effort: Any = {"maxfev": 40 * (len(flow.unit) + 2)}
    usable = flow.coordinates(np.where(flow.positive & (seeds <= 0), flow.unit, seeds))
    usable = usable[np.isfinite(usable).all(axis=1)]
    indices = np.flatnonzero(flow.positive).tolist()
    faces = (absent for count in range(len(indices) + 1) for absent in itertools.combinations(indices, count))
    for absent in itertools.islice(faces, MOST_FACES):
        alive = ~np.isin(np.arange(len(flow.unit)), absent)
        if flow.rates(flow.unit * alive)[~alive].any() and alive.any():
            continue
        velocity: Any = flow.velocity(alive)
        for search in range((SEARCHES // (1 + 3 * bool(absent))) if alive.any() else 1):
            coordinates = np.where(alive, usable[search % len(usable)], -np.inf)
            if alive.any():
                jitter = random.normal(size=alive.sum()) * (search >= len(usable))
                with warnings.catch_warnings(), np.errstate(all="ignore"):
                    warnings.simplefilter("ignore")
                    result = root(velocity, coordinates[alive] + jitter, options=effort)
                if not result.success:
                    continue
                coordinates[alive] = result.x
            state = flow.state(coordinates)
            if (
                np.isfinite(state).all()
                and state[alive & flow.positive].all()
                and np.nan_to_num(flow.rates(state)[~alive], nan=1).tolist() == [0] * len(absent)
            ):
                yield state


def _same(flow: Flow, one: Vector, other: Vector) -> bool:
    return bool(
        (np.abs(one - other) <= 1e-5 * np.abs(other) + 1e-7 * flow.unit * (~flow.positive | (other == 0))).all()
    )


def _eigenvalues(jacobian: Vector) -> NDArray[np.complex128]:
    if not np.isfinite(jacobian).all():
        return np.empty(0, complex)
    return np.sort(np.linalg.eigvals(jacobian).astype(np.complex128))[::-1]
