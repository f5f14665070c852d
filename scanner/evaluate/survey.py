"""Everything about a block's points that needs no start."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scanner.evaluate.census import Census, take_census
from scanner.model import Model, names_in, star
from scanner.scan import Scan
from scanner.statespace.totals import has_further_total, random_states
from scanner_kernels.census.guides import lay_tracks
from scanner_kernels.census.targets import Target
from scanner_kernels.digits.loss import accurate_rates
from scanner_kernels.point import Point
from scanner_kernels.points import enclose, search
from scanner_kernels.points.search import Search
from scanner_kernels.system import System
from scanner_kernels.thresholds import CAPTURE_RADIUS, DEEP_CAPTURE, MAX_STEPS, USUAL_STEPS
from scanner_kernels.trajectories.tracks import Tracks

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Survey:
    census: Census
    lead: Rows
    """For each point, the target that its trajectories look out for: the most stable, or else the main one."""
    points: Point
    """With that target."""
    search: Search
    usable: Flags
    """For each point and candidate, whether there is its target and every quantity that it needs."""
    values: dict[str, Floats]
    """Parameters, the main target's stars and derived quantities, by name."""
    continuum: Flags
    """Whether each point conserves a total that nothing fixes, so that its equilibria are not isolated."""
    integrated: Rows
    """The points whose starts are integrated."""
    crests: Floats | None = None
    """With diffusion, for each point and candidate, the crest of a wave at which dE/dt > 0; NaN if none was found."""

    @property
    def targets(self) -> list[Target]:
        return self.census.targets

    @cached_property
    def tracks(self) -> Tracks | None:
        """They cost a trajectory or two at each point, so they are laid only when starts are integrated."""
        each, alone = np.arange(len(self.points)), np.zeros(len(self.points), bool)
        jacobian = np.array([target.jacobian for target in self.targets])[self.lead, each]
        rivalled = np.array([target.rivals | target.boundary_rivals for target in self.targets])[self.lead, each]
        alone[self.integrated] = ~(rivalled | self.continuum)[self.integrated] & (self.crests is None)
        return lay_tracks(self.census.equilibria.system, self.points, jacobian, alone, self.search.rise > 0)

    def scope(self, model: Model, target: str | None) -> dict[str, Floats]:
        """The `values`, with this target's stars."""
        stars = self.targets[number_of(model, target)].points.target.T
        return self.values | dict(zip(map(star, model.states), stars, strict=True))


def number_of(model: Model, target: str | None) -> int:
    return [None, *model.targets].index(target)


def survey(scan: Scan, system: System, parameters: Floats) -> Survey:
    model, points = scan.model, _points(scan, system, parameters)
    values = dict(zip(model.parameters, parameters.T, strict=True))
    points.weights, points.totals = scan.state_space.weights_and_totals(values)
    points.sides = scan.state_space.sides(values)
    census = take_census(scan, system, points, values)
    tables, each = [target.points for target in census.targets], np.arange(len(points))
    stability = np.array([table.stability for table in tables])
    lead = np.nan_to_num(stability, nan=-2).argmax(axis=0)

    continuum = np.full(len(points), bool(scan.state_space.loose))
    if (rows := np.flatnonzero((stability == 0).any(axis=0) & ~continuum)).size:
        scale = np.array([table.scale for table in tables])[lead[rows], rows]
        continuum[rows] = _conserves_more(system, points.take(rows), scale)
    wanted = (
        np.isfinite(stability).any(axis=0)
        | census.unresolved.any(axis=0)
        | continuum
        | (scan.solver.integrate == "all")
    )

    if scan.solver.integrate == "stable":
        refuted = np.array([target.repels | target.rivals | target.boundary_rivals for target in census.targets])
        wanted = ((stability >= 0) & ~refuted).any(axis=0) & ~continuum
    values |= dict(zip(map(star, model.states), tables[0].target.T, strict=True))
    derived = model.derive(values) if model.derived else points.derived
    values |= dict(zip(model.derived, derived.T, strict=True))
    stars, errors = (np.stack([table[name] for table in tables], axis=1) for name in ("target", "uncertainty"))
    for table in tables:
        table.stars, table.star_errors, table.derived = stars, errors, derived
    usable = np.empty((len(points), system.candidates), bool)
    for k, (name, level) in enumerate(model.lyapunov.items()):
        needed = [quantity in names_in(level) for quantity in model.derived]
        usable[:, k] = census.targets[number_of(model, model.lyapunov_targets[name])].feasible
        usable[:, k] &= np.isfinite(derived[:, needed]).all(axis=1)

    found = Search.zeros(system.sizes, len(points))
    for number, target in enumerate(census.targets):
        _search(system, found, target, usable & about(model, number), scan.starts.size)
    points = (
        tables[0]
        if len(tables) == 1
        else Point(system.sizes, table=np.array([table.table for table in tables])[lead, each])
    )
    points.hidden = found.hidden
    if invariant := [k for k, kind in enumerate(system.sets) if kind == "invariant"]:
        least, greatest = enclose.margins(system, points, each, points.target, CAPTURE_RADIUS * points.scale)
        points.depth = np.where(((least < 0) & (greatest > 0))[:, invariant].any(axis=1), DEEP_CAPTURE, points.depth)
    return Survey(census, lead, points, found, usable, values, continuum, np.flatnonzero(wanted))


def _conserves_more(system: System, points: Point, scale: Floats) -> Flags:
    """Whether each point has a total of its own. Rates that overflow or cancel in float64 could pass for one."""
    states = random_states(scale)
    owners, x = np.repeat(np.arange(len(points)), states.shape[1]), states.reshape(-1, system.states)
    rates = accurate_rates(system, points, owners, x) * np.where(system.factored, x, 1.0)
    return has_further_total(rates.reshape(states.shape), points.weights)


def about(model: Model, number: int) -> Flags:
    """For each candidate, whether it is about this target."""
    return np.array([number_of(model, target) == number for target in model.lyapunov_targets.values()], bool)


def base_of(system: System, points: Point) -> tuple[Floats, Floats, Floats]:
    """What offsets from the target are relative to, and the ends of the box, all above 0 for a positive state."""
    positive = np.array(system.positive)
    high = np.where(positive & (points.high <= 0), points.scale, points.high)
    low = np.where(positive & (points.low <= 0), 1e-9 * high, points.low)
    return np.where(positive & (points.target == 0), np.minimum(low, 1e-6 * high), points.target), low, high


def _points(scan: Scan, system: System, parameters: Floats) -> Point:
    solver = scan.solver
    points = Point.zeros(system.sizes, len(parameters))
    points.parameters = parameters
    points.rtol, points.stop_early = solver.rtol, solver.stop_early
    points.shortcuts = solver.shortcuts
    points.atol = np.nan if solver.atol is None else solver.atol
    points.t_max = np.nan if solver.t_max is None else solver.t_max
    points.max_steps = solver.max_steps or MAX_STEPS
    points.usual_steps = USUAL_STEPS if solver.t_max is None and solver.max_steps is None else np.inf
    return points


def _search(system: System, items: Search, target: Target, wanted: Flags, starts: int) -> None:
    """Search the smallest box that holds the starts and the target, with an effort that follows the starts' number."""
    points, positive = target.points, np.array(system.positive)
    base, low, high = base_of(system, points)
    items.base, least = base, np.where(positive, 0, CAPTURE_RADIUS)
    items.below = np.maximum(np.where(positive, np.log(base / low), (base - low) / points.scale), least)
    items.above = np.maximum(np.where(positive, np.log(high / base), (high - base) / points.scale), least)
    items.jacobian, items.rounds = target.jacobian, min(3 + starts // 128, search.MOST_ROUNDS)
    items.wanted, items.queue = wanted, 1
    search.program(system).run(items, points, np.arange(len(points)), np.flatnonzero(wanted.any(axis=1)))
