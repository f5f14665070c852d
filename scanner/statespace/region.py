"""The state space at one point, in numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from scanner.model import Equality, Model, differentiate, evaluate, names_in, symbol
from scanner.model.domain import Wall
from scanner.statespace.linear import Floats, independent, rank, with_size
from scanner_kernels.thresholds import ON_WALL, SAME_TOTAL

TURN = 2 * np.pi


@dataclass(frozen=True, eq=False)
class Region:
    """`equalities` are independent, and include the conserved totals that act as such. States lie along a last axis."""

    model: Model
    parameters: Mapping[str, float] = field(default_factory=dict)
    equalities: tuple[Equality, ...] = ()
    poles: tuple[Wall, ...] = ()
    """Those that have all given starts on one side."""

    @property
    def walls(self) -> tuple[Wall, ...]:
        return (*self.model.domain.walls, *self.poles)

    @cached_property
    def weights(self) -> Floats:
        """(equalities, states)."""
        weights = [evaluate(weight, self.parameters) for equality in self.equalities for weight in equality.weights]
        return np.reshape(weights, (-1, len(self.model.states)))

    @cached_property
    def totals(self) -> Floats:
        return np.array([evaluate(equality.value, self.parameters) for equality in self.equalities])

    @cached_property
    def angles(self) -> NDArray[np.bool_]:
        return np.isin(self.model.states, self.model.angles)

    def turned(self, x: Floats, near: Floats | float) -> Floats:
        """With each angle within half a turn of `near`, or of 0 where that is NaN."""
        with np.errstate(invalid="ignore"):
            return np.where(self.angles, x - TURN * np.round((x - np.nan_to_num(near)) / TURN), x)

    def misses(self, x: Floats) -> Floats:
        """Each equality's residual, as a share of its terms."""
        with np.errstate(all="ignore"):
            size = abs(x) @ abs(self.weights).T + abs(self.totals)
            return np.asarray((x @ self.weights.T - self.totals) / np.where(size > 0, size, 1))

    def contains(self, x: Floats, slack: float = SAME_TOTAL) -> NDArray[np.bool_]:
        """Whether states lie in the domain or on its edge, up to a share `slack` of the terms that are compared."""
        inside = (x[..., np.isin(self.model.states, self.model.positive)] >= 0).all(axis=-1)
        for margin, size in self._margins(x):
            inside &= margin >= -slack * size
        return np.asarray(inside & (abs(self.misses(x)) <= slack).all(axis=-1))

    def is_interior(self, x: Floats) -> bool:
        """Whether one state of the domain has its positive states above 0, and is on no wall."""
        present = (x[np.isin(self.model.states, self.model.positive)] > 0).all()
        return bool(present and all(margin > ON_WALL * size for margin, size in self._margins(x)))

    def _margins(self, x: Floats) -> list[tuple[Floats, Floats]]:
        scope = {**self.parameters, **dict(zip(self.model.states, np.moveaxis(x, -1, 0), strict=True))}
        return [with_size(wall.margin, scope) for wall in self.walls]

    def are_free(self, indices: Sequence[int]) -> bool:
        """Whether these states can take any values, with the others keeping the equalities."""
        return rank(np.delete(self.weights, indices, axis=1)[None]) == rank(self.weights[None])

    def binding(self, indices: Sequence[int]) -> list[Equality]:
        """The equalities that stay independent when only these states can move."""
        columns = self.weights[None, :, indices]
        return [self.equalities[row] for row in independent(columns, range(len(self.equalities)))]

    def moved_onto(self, x: Floats, size: Floats) -> Floats:
        """The nearest states on the equalities. Each state takes a part of the move in proportion to its `size`."""
        if not self.equalities:
            return x
        root = np.sqrt(size)
        solver = np.linalg.pinv(self.weights * root, 1e-14) * root[:, None]
        return np.asarray(x - (x @ self.weights.T - self.totals) @ solver.T)

    def outline(self, shown: Mapping[str, Any]) -> Iterator[tuple[Floats, bool]]:
        """The domain as seen along the states that are not shown: margins, each with whether it must be 0.

        Where a margin is negative, no values of the other states are in the domain. A comparison is left out unless
        those states are positive and only take from its margin, so that they are best at 0.
        """
        model, scope = self.model, {**self.parameters, **shown}
        hidden = [state for state in model.states if state not in shown]
        margins = [(wall.margin, False) for wall in self.walls]
        for equality in self.equalities:
            gap = sympy.Add(*map(sympy.Mul, equality.weights, map(symbol, model.states)), -equality.value)
            margins += [(gap, False), (-gap, False)] if names_in(gap) & set(hidden) else [(gap, True)]
        for margin, exact in margins:
            slopes = {state: differentiate(margin, symbol(state)) for state in hidden if state in names_in(margin)}
            if all(
                state in model.positive and names_in(slope) <= scope.keys() and (evaluate(slope, scope) < 0).all()
                for state, slope in slopes.items()
            ):
                yield evaluate(margin, scope | dict.fromkeys(hidden, 0.0)), exact
