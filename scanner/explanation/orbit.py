"""A second opinion on one start: SciPy integrates it, and rules of its own say where it went."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import DOP853, Radau
from scipy.optimize import approx_fprime, brentq

from scanner.explanation.flow import Flow, Vector
from scanner.statespace.region import TURN
from scanner_kernels.codes import Outcome

TOLERANCE = 1e-10
MOST_STEPS = 15_000
END_OF_TIME = 1e100
SMOOTH_STEPS = 3_000
"""So many steps are also sampled inside, for the figure."""
SETTLED_AT = 1e-5
"""Distance from a stable equilibrium, as a share of the largest value that each state has had."""
STUCK = 1e-14
"""The same from a neutral one on a threshold."""
CLOSED = 1e-6
"""The gap after a lap, as a share of the lap's width."""
DYING = 25.0
"""A logarithm this far below its peak, and still falling, belongs to a state that is dying out."""
RUNAWAY = 1e40
STIFF = 4.0
"""A step times the spectral radius; DOP853 is stable up to about 6."""
ENTRY = 1e-12
"""A positive state that starts at 0 has no logarithm. Euler steps of this share of the fastest time bring it in."""


@dataclass(frozen=True, eq=False)
class Orbit:
    outcome: Outcome
    times: Vector
    coordinates: Vector
    """(times, states), in the flow's coordinates: a positive state may lie far below the least float."""
    states: Vector
    period: float | None
    extinctions: dict[str, float]
    """When each state that reached 0 in finite time did so."""
    stiff: bool


def follow(flow: Flow, start: Vector, target: Vector, most_steps: int = MOST_STEPS) -> Orbit:
    """Integrate until the fate is plain or the steps run out. `target` may be NaN."""
    path, laps = _Path(flow, start), _Laps()
    outcome, period = None, None
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for count, between in enumerate(itertools.islice(path.steps(), most_steps), 1):
            if path.runs_away():
                outcome = Outcome.DIVERGED
            elif (period := laps.watch(path, between, count)) is not None:
                outcome = Outcome.OSCILLATING
            elif count % 5 == 0:
                outcome = _rest(path, target)
            if outcome is not None:
                break
        else:
            outcome = _ending(path, target)
    coordinates = np.array(path.coordinates)
    return Orbit(
        outcome, np.array(path.times), coordinates, flow.state(coordinates), period, path.extinctions, path.stiff
    )


class _Path:
    """The steps taken so far. It changes the stepper when the problem turns stiff, and goes on past extinctions."""

    def __init__(self, flow: Flow, start: Vector) -> None:
        self.flow = flow
        self.times, self.coordinates = [0.0], [flow.coordinates(start)]
        self._enter(start)
        self.alive = self.coordinates[-1] != -np.inf
        self.peak = self.coordinates[-1].copy()
        self.size = np.where(flow.region.angles, np.pi, np.abs(start))
        self.extinctions: dict[str, float] = {}
        self.stiff = self.stuck = False

    def _enter(self, state: Vector) -> None:
        flow = self.flow
        for _ in state:
            rates = flow.rates(state)
            if not (flow.positive & (state == 0) & (rates > 0)).any() or not np.isfinite(rates).all():
                return
            step = ENTRY / np.max(np.abs(rates) / np.where(flow.positive & (state > 0), state, flow.unit))
            state = state + step * rates
            self.times.append(self.times[-1] + step)
            self.coordinates.append(flow.coordinates(state))

    @property
    def state(self) -> Vector:
        return self.flow.state(self.coordinates[-1])

    def growth(self) -> float:
        return float(self._growths().max())

    def _growths(self) -> Vector:
        first = np.maximum(self.flow.unit, np.abs(self.flow.state(self.coordinates[0])))
        return np.where(self.flow.region.angles, 0, np.abs(self.state) / first)

    def runs_away(self) -> bool:
        """Size is not enough, since a prey may grow without bound for as long as its predator takes to recover."""
        far = self._growths() > RUNAWAY
        if not far.any() or (far & ~self.flow.positive).any():
            return bool(far.any())
        velocity = self.widen(self.flow.velocity(self.alive)(self.coordinates[-1][self.alive]))
        recovering = self.flow.positive & ~far & (velocity * self.times[-1] > 1)
        return bool((velocity[far] > 0).any() and not recovering.any())

    def steps(self) -> Iterator[Callable[[], Any]]:
        """Take a step at a time, and yield what makes its interpolant."""
        stepper: Any = DOP853
        while self.alive.any() and self.times[-1] < END_OF_TIME:
            velocity, here = self.flow.velocity(self.alive), self.coordinates[-1][self.alive]
            if not np.isfinite(velocity(here)).all():
                self.stuck = True
                return
            solver = stepper(
                lambda _, z, f=velocity: f(z), self.times[-1], here, END_OF_TIME, rtol=TOLERANCE, atol=TOLERANCE
            )
            for count in itertools.count(1):
                if not _advance(solver):
                    self.stuck = not self._extinguish(velocity)
                    break
                self._record(solver)
                yield solver.dense_output
                if solver.status == "finished":
                    break
                if count % 50 == 0 and (better := _suited(solver, velocity)) is not stepper:
                    stepper, self.stiff = better, True
                    break
            if self.stuck:
                return

    def widen(self, living: Vector) -> Vector:
        coordinates = np.full(len(self.alive), -np.inf)
        coordinates[self.alive] = living
        return coordinates

    def place(self, living: Vector) -> Vector:
        """All the coordinates that a stepper's own stand for."""
        return self.flow.projected(self.widen(living))

    def _record(self, solver: Any) -> None:
        if len(self.times) < 4 * SMOOTH_STEPS:
            inside = np.linspace(solver.t_old, solver.t, 5)[1:-1]
            for time, living in zip(inside, solver.dense_output()(inside).T, strict=True):
                if np.isfinite(living).all():
                    self.times.append(time)
                    self.coordinates.append(self.place(living))
        self.times.append(solver.t)
        self.coordinates.append(self.place(solver.y))
        self.peak = np.maximum(self.peak, self.coordinates[-1])
        self.size = np.maximum(self.size, np.abs(self.state) * ~self.flow.region.angles)

    def _extinguish(self, velocity: Callable[[Vector], Vector]) -> bool:
        """The step has shrunk to nothing. If that is because a logarithm is plunging, its state has reached 0."""
        last = self.coordinates[-1].copy()
        falling = self.widen(velocity(last[self.alive]))
        plunging = self.alive & self.flow.positive & (last < self.peak - 10) & (falling * self.times[-1] < -1e8)
        if not plunging.any():
            return False
        index = int(np.argmin(np.where(plunging, falling, 0)))
        self.alive[index], last[index] = False, -np.inf
        self.extinctions[self.flow.model.states[index]] = float(self.times[-1])
        self.times.append(self.times[-1])
        self.coordinates.append(last)
        return True


def _advance(solver: Any) -> bool:
    try:
        solver.step()
    except ValueError:  # Radau refuses to factorise a Jacobian that is not finite
        return False
    return bool(solver.status != "failed")


def _suited(solver: Any, velocity: Callable[[Vector], Vector]) -> Any:
    slopes = np.atleast_2d(approx_fprime(solver.y, velocity, 1e-7 * np.maximum(1, np.abs(solver.y))))
    if not np.isfinite(slopes).all():
        return type(solver)
    stiffness = solver.step_size * np.abs(np.linalg.eigvals(slopes)).max()
    return Radau if stiffness > (STIFF if isinstance(solver, DOP853) else STIFF / 8) else DOP853


def _rest(path: _Path, target: Vector) -> Outcome | None:
    """At rest means close to a stable equilibrium, in the range where the flow is linear."""
    state, alive = path.state, path.alive
    size = np.maximum(path.size, np.finfo(float).tiny)
    directions, components = path.flow.tangent(np.maximum(size, 1e-6 * path.flow.unit), alive)
    jacobian = components @ path.flow.jacobian(state)[np.ix_(alive, alive)] @ directions
    if not np.isfinite(jacobian).all():
        return None
    growth = np.linalg.eigvals(jacobian).real.max(initial=-np.inf)
    if path.flow.slides and abs(growth) <= STUCK * np.abs(np.diag(jacobian)).max(initial=0) and _is_stuck(path):
        return _where_it_rests(path, target, SETTLED_AT)  # such a target is itself only the end of a path
    if growth >= 0:
        return None
    rest, moves = state.copy(), []
    for _ in range(2):
        try:
            step = directions @ np.linalg.solve(jacobian, components @ path.flow.rates(rest)[alive])
        except np.linalg.LinAlgError:
            return None
        rest[alive] -= step
        moves.append(np.max(np.abs(step) / size[alive]))
    noise = 1e-13 * np.max(np.abs(rest) / size)
    if not (moves[0] <= SETTLED_AT and moves[1] <= 1e-3 * moves[0] + noise):
        return None
    same = np.max(np.abs(path.flow.region.turned(rest, target) - target) / size) <= 0.1 * moves[0] + 1e4 * noise
    return Outcome.CONVERGED if same else Outcome.OTHER_EQUILIBRIUM


def _ending(path: _Path, target: Vector) -> Outcome:
    """The outcome of a path that stopped, or was stopped, before any rule applied."""
    if path.stuck:
        return Outcome.DIVERGED if path.growth() > 1e5 else Outcome.FAILED
    if path.alive.any() and path.times[-1] < END_OF_TIME:
        return Outcome.UNDECIDED
    if path.growth() > RUNAWAY:
        return Outcome.DIVERGED
    return _where_it_rests(path, target, 1e-7)


def _is_stuck(path: _Path) -> bool:
    """As under dry friction. On a line of equilibria in a threshold, rounding keeps the steps from growing for ever."""
    flow, state = path.flow, path.state
    sizes = np.where(flow.positive, state, path.size)
    return bool((np.abs(flow.rates(state)) <= STUCK * np.abs(flow.jacobian(state)) @ sizes)[path.alive].all())


def _where_it_rests(path: _Path, target: Vector, within: float) -> Outcome:
    gap = np.abs(path.flow.region.turned(path.state, target) - target)
    return Outcome.CONVERGED if (gap <= within * path.size).all() else Outcome.OTHER_EQUILIBRIUM


class _Laps:
    """Looks for a return to the same place on a section, which is chosen anew at doubling intervals.

    If an angle is making full turns, the section is one value of it.
    """

    def __init__(self) -> None:
        self._index, self._level, self._turning = 0, np.nan, 0.0
        self._previous: tuple[float, Vector] | None = None
        self._crossings: list[tuple[float, Vector, int]] = []
        self._renewal, self._since = 32, 0

    def watch(self, path: _Path, between: Callable[[], Any], count: int) -> float | None:
        """The period, once the path has closed."""
        previous, self._previous = self._previous, (path.times[-1], path.coordinates[-1])
        if count == self._renewal or (not self._turning and self._travel(path).any()):
            self._choose_section(path, count)
            return None
        if previous is None:
            return None
        sense, before, now = self._turning or 1.0, previous[1][self._index], path.coordinates[-1][self._index]
        levels = [self._level]
        if self._turning:
            passed = np.floor(sense * (before - self._level) / TURN)
            levels = [self._level + sense * TURN * (passed + turns) for turns in (1, 2)]
        for level in levels:
            if sense * before < sense * level <= sense * now and (period := self._cross(path, between(), level)):
                return period
        return None

    def _cross(self, path: _Path, curve: Any, level: float) -> float | None:
        def height(time: float) -> float:
            return float(path.place(curve(time))[self._index] - level) * (self._turning or 1)

        if not height(curve.t_old) < 0 <= height(curve.t):
            return None
        time = brentq(height, curve.t_old, curve.t, xtol=1e-12 * (curve.t - curve.t_old))
        return self._close(path, time, path.place(curve(time)))

    def _travel(self, path: _Path) -> Vector:
        """How far each angle has gone since the section was chosen, if that is more than a turn."""
        travel = path.coordinates[-1] - path.coordinates[max(self._since - 1, 0)]
        return np.where(path.flow.region.angles & (np.abs(travel) > TURN), travel, 0)

    def _choose_section(self, path: _Path, count: int) -> None:
        if (travel := self._travel(path)).any():
            self._index = int(np.argmax(np.abs(travel)))
            self._level, self._turning = path.coordinates[-1][self._index], float(np.sign(travel[self._index]))
        else:
            recent = np.array(path.coordinates[(self._since + len(path.times)) // 2 :])
            steps = np.diff(recent, axis=0)
            swing = np.minimum(steps.clip(0).sum(axis=0), -steps.clip(None, 0).sum(axis=0))
            self._index, self._turning = int(np.argmax(np.nan_to_num(swing))), 0.0
            self._level = (recent[:, self._index].min() + recent[:, self._index].max()) / 2
        self._crossings, self._renewal, self._since = [], max(2 * count, 32), len(path.times)

    def _close(self, path: _Path, time: float, place: Vector) -> float | None:
        for then, there, row in reversed(self._crossings[-8:]):
            lap = np.array([there, *path.coordinates[row:]])
            dying = path.flow.positive & (lap.max(axis=0) < path.peak - DYING) & (place < there)
            width, gap = np.ptp(lap, axis=0), np.abs(path.flow.region.turned(place, there) - there)
            closed = (gap <= CLOSED * width + 10 * TOLERANCE) | dying | ~path.alive
            if closed.all() and width[self._index] > 10 * TOLERANCE / CLOSED:
                return time - then
        self._crossings.append((time, place, len(path.times) - 1))
        return None
