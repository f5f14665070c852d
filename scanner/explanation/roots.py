"""Whether a state is an equilibrium, and whether it is one beyond doubt, in high precision."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import mpmath
import numpy as np

from scanner.explanation.arithmetic import UNDEFINED, Number
from scanner.explanation.flow import Flow, Vector
from scanner.explanation.precise import Newton, polish
from scanner.statespace import Region

DIGITS = 30
STORED_ERROR = 1e-6
"""How far a stored state may be from a regular root, as a share of its size."""
DEGENERATE_ERROR = 1e-3
"""The same from any other root."""
PARAMETER_ERROR = 1e-12
"""What depends on so small a share of the parameters is left to rounding, as at a threshold."""
_BESIDE = 1e-40
"""A state this near stands for the limit where the rates are 0/0."""


def same(flow: Flow, one: Vector, other: Vector) -> bool:
    one = flow.region.turned(one, other)
    return bool(
        (np.abs(one - other) <= 1e-5 * np.abs(other) + 1e-7 * flow.unit * (~flow.positive | (other == 0))).all()
    )


def polished(flow: Flow, guess: Vector, region: Region | None = None) -> Vector:
    """Where Newton's method settles on the guess's face, or NaN. `region` may give other parameters."""
    with mpmath.workdps(DIGITS):
        root = polish(region or flow.region, guess.tolist(), flow.sizes(guess).tolist())
    state = guess * np.nan if root is None else np.array(root, dtype=float)
    state[np.abs(state) < 1e-20 * flow.unit * ~flow.positive] = 0
    return state


def survivor(flow: Flow, guess: Vector) -> Vector | None:
    """The equilibrium that a stored state stands for, or None if there is none."""
    if not is_at_rest(flow, guess):
        return None
    if same(flow, guess, root := polished(flow, guess)):
        return root
    return None if _is_regular(flow, guess) else guess


def is_firm(flow: Flow, root: Vector) -> bool:
    """Whether a root is isolated and simple, and owes nothing to the rounding of the parameters."""
    moved = (polished(flow, root, region) for region in nudged_regions(flow.region))
    return _is_regular(flow, root) and all(same(flow, state, root) for state in moved)


def nudges(count: int) -> Iterator[Vector]:
    """Two opposite sets of shares, of unequal sizes so that no ratio is kept."""
    random = np.random.default_rng(0)
    shares = random.uniform(0.3, 1, count) * random.choice([-1, 1], count)
    yield from (shares, -shares)


def nudged_regions(region: Region) -> Iterator[Region]:
    for shares in nudges(len(region.parameters)):
        values = np.array(list(region.parameters.values())) * (1 + PARAMETER_ERROR * shares)
        yield replace(region, parameters=dict(zip(region.parameters, values.tolist(), strict=True)))


def is_at_rest(flow: Flow, state: Vector) -> bool:
    """Whether each rate, or its limit, is within what a small move of the states could change it by."""
    if not (np.abs(flow.region.misses(state)) <= DEGENERATE_ERROR).all():
        return False
    sizes = flow.sizes(state)
    with mpmath.workdps(2 * DIGITS):
        newton = Newton(flow.region, state.tolist(), sizes.tolist())
        exact = [mpmath.mpf(value) for value in state]
        if (rates := _rates(newton, exact)) is not None:
            # A state that has died out in finite time stays at 0, though its rate is negative.
            rates = [rate if i in newton.free else max(rate, 0) for i, rate in enumerate(rates)]
            return _could_vanish(newton, exact, rates, {i: sizes[i] for i in newton.free})
        # A limit may depend on the direction, and one along which the rates vanish is enough.
        for slants in np.random.default_rng(0).uniform(-6, 6, (8, len(state))):
            beside = [value + move for value, move in zip(exact, _BESIDE * sizes * np.exp(slants), strict=True)]
            rates = _rates(newton, beside)
            if rates is not None and _could_vanish(newton, beside, rates, dict(enumerate(sizes))):
                return True
        return False


def _rates(newton: Newton, state: Sequence[Number]) -> list[Number] | None:
    try:
        return newton.rates(state)
    except UNDEFINED:
        return None


def _could_vanish(newton: Newton, state: list[Number], rates: list[Number], sizes: dict[int, float]) -> bool:
    slack = [mpmath.mpf(0)] * len(rates)
    for i, move in ((i, side * DEGENERATE_ERROR * size) for i, size in sizes.items() for side in (1, -1)):
        if all(abs(rate) <= room for rate, room in zip(rates, slack, strict=True)):
            return True
        moved = _rates(newton, [*state[:i], state[i] + move, *state[i + 1 :]]) or rates
        slack = [room + abs(new - old) for room, new, old in zip(slack, moved, rates, strict=True)]
    return all(abs(rate) <= room for rate, room in zip(rates, slack, strict=True))


def _is_regular(flow: Flow, state: Vector) -> bool:
    """Whether the Jacobian's determinant on the face is much the same nearby, so that Newton's method is to be trusted.

    The neighbours are taken with more digits, which tells a determinant from the rounding of one that is 0.
    """
    sizes = flow.sizes(state)
    newton = Newton(flow.region, state.tolist(), sizes.tolist())
    present = ~flow.positive | (state != 0)
    try:
        with mpmath.workdps(DIGITS):
            here = newton.determinant(state.tolist())
        with mpmath.workdps(2 * DIGITS):
            neighbours = (state + STORED_ERROR * shares * sizes * present for shares in nudges(len(state)))
            return all(abs(newton.determinant(other.tolist()) - here) < abs(here) / 10 for other in neighbours)
    except (*UNDEFINED, TypeError):
        return False
