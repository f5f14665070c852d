"""Whether a factor changes sign within the domain, and whether a rate is unbounded where it does."""

from collections.abc import Sequence

import numpy as np
import sympy

from scanner.model import Model, evaluate, symbol
from scanner.statespace.linear import Flags, Floats, Values, scaled_onto, with_size
from scanner.statespace.rounding import with_error
from scanner_kernels.thresholds import SAME_TOTAL

TRIED_STATES = 512
"""Of each kind: around the starts, and of any size."""
DECADES = 18
SEGMENTS = 6
HALVINGS = 260
DISTANCES = 10.0 ** -np.arange(60)
"""From a zero, as shares of the segment on which it was found."""
NOISE = 1e-3
"""A rate shows a trend only while rounding is below this share of it. Beside a 0/0 the noise grows as a pole does."""
GROWTH = 1.5
"""Ten times nearer to a pole, a rate is at least so much larger. One over a cube root gains 2.15."""


class Crossings:
    """States of every size in the domain, at some points. Arrays of states are (points, ..., states).

    `examples` are starts, and `weights` and `totals` those of the equalities.
    """

    def __init__(self, model: Model, values: Values, examples: Floats, weights: Floats, totals: Floats) -> None:
        self._model = model
        self._values = values
        self.examples = examples
        self._weights = np.nan_to_num(weights)
        self._totals = totals
        self._positive = np.isin(model.states, model.positive)
        with np.errstate(all="ignore"):
            tried = np.concatenate([examples, self._onto_equalities(self._scattered(examples))], axis=1)
            self.states = np.where(self._inside(tried)[..., None], tried, np.nan)

    def scope(self, x: Floats) -> dict[str, Floats]:
        return scope_of(self._model, self._values, x)

    @np.errstate(all="ignore")
    def has_pole(self, margin: sympy.Expr, rates: Sequence[sympy.Expr]) -> Flags:
        """For each point, whether one of the rates is unbounded where the margin passes through 0."""
        below, above = self._segments(margin)
        if np.isnan(above - below).all():
            return np.zeros(len(below), bool)
        zeros = self._zeros(margin, below, above)
        ends = np.stack([below, above], axis=2) - zeros[:, :, None]
        x = zeros[:, :, None, None] + ends[:, :, :, None] * DISTANCES[:, None]
        scope = self.scope(x)
        distance = abs(evaluate(margin, scope))
        nearing = (distance[..., 1:] < distance[..., :-1] / 2) & (distance[..., 1:] > 0)
        nearing &= self._inside(x)[..., 1:]
        found = np.zeros(len(below), bool)
        for rate in rates:
            value, error = with_error(rate, scope)
            size = abs(value)
            sound = nearing & (np.isfinite(size) & (error <= NOISE * size))[..., 1:]
            grows = size[..., 1:] > GROWTH * size[..., :-1]
            twice_sound = sound[..., 1:] & sound[..., :-1]
            twice_grows = twice_sound & grows[..., 1:] & grows[..., :-1]
            nearest = np.argmax(twice_sound[..., ::-1], axis=-1, keepdims=True)
            found |= np.take_along_axis(twice_grows[..., ::-1], nearest, axis=-1).any(axis=(1, 2, 3))
        return found

    def _segments(self, margin: sympy.Expr) -> tuple[Floats, Floats]:
        """Pairs of states on either side. NaN where there are none."""
        value, size = with_size(margin, self.scope(self.states))
        ends = []
        for side in (value < -SAME_TOTAL * size, value > SAME_TOTAL * size):
            ranks = np.arange(SEGMENTS) * side.sum(axis=1, keepdims=True) // SEGMENTS
            columns = np.take_along_axis(np.argsort(~side, axis=1, kind="stable"), ranks, axis=1)
            chosen = np.take_along_axis(self.states, columns[..., None], axis=1)
            ends.append(np.where(side.any(axis=1, keepdims=True).reshape(-1, 1, 1), chosen, np.nan))
        return ends[0], ends[1]

    def _zeros(self, margin: sympy.Expr, below: Floats, above: Floats) -> Floats:
        states = [(i, state) for i, state in enumerate(self._model.states) if margin.has(symbol(state))]
        parameters = {name: column[:, None] for name, column in self._values.items()}
        for _ in range(HALVINGS):
            middle = (below + above) / 2
            is_above = evaluate(margin, parameters | {state: middle[..., i] for i, state in states})[..., None] > 0
            below = np.where(is_above, below, middle)
            above = np.where(is_above, middle, above)
        return above

    def _scattered(self, examples: Floats) -> Floats:
        """Within a few decades of the starts, and far from them with the states both alike and unlike in size."""
        random = np.random.default_rng(0)
        shape = (TRIED_STATES, examples.shape[2])
        usual = np.fmax.reduce(abs(examples), axis=1, keepdims=True)
        near = np.where(usual > 0, usual, 1) * 10 ** (random.uniform(-3, 3, shape) * random.random((shape[0], 1)))
        together = np.linspace(-DECADES, DECADES, TRIED_STATES)[:, None] + random.uniform(-1, 1, shape)
        apart = random.uniform(-DECADES, DECADES, shape)
        far = np.broadcast_to(10 ** np.vstack([together, apart]), (len(examples), 2 * shape[0], shape[1]))
        sizes = np.concatenate([near, far], axis=1)
        return np.asarray(sizes * np.where(self._positive, 1, random.choice([-1, 1], sizes.shape[1:])))

    def _onto_equalities(self, x: Floats) -> Floats:
        """Each state changes by a factor, so that it keeps its sign."""
        if not self._weights.shape[1]:
            return x
        owners = np.repeat(np.arange(len(x)), x.shape[1])
        rows = x.reshape(len(owners), -1)
        weights = self._weights[owners] * np.sign(rows)[:, None]
        return np.copysign(scaled_onto(abs(rows), weights, self._totals[owners]), rows).reshape(x.shape)

    def _inside(self, x: Floats) -> Flags:
        inside = np.isfinite(x).all(axis=-1) & (x[..., self._positive] > 0).all(axis=-1)
        for wall in self._model.domain.walls:
            inside &= evaluate(wall.margin, self.scope(x)) >= 0
        rows = x.reshape(len(x), -1, x.shape[-1])
        gaps = rows @ self._weights.transpose(0, 2, 1) - self._totals[:, None]
        sizes = abs(rows) @ abs(self._weights).transpose(0, 2, 1)
        return np.asarray(inside & (abs(gaps) <= 1e-3 * SAME_TOTAL * sizes).all(axis=2).reshape(inside.shape))


def scope_of(model: Model, values: Values, x: Floats) -> dict[str, Floats]:
    """For states (points, ..., states)."""
    parameters = {name: column.reshape(-1, *[1] * (x.ndim - 2)) for name, column in values.items()}
    return parameters | dict(zip(model.states, np.moveaxis(x, -1, 0), strict=True))
