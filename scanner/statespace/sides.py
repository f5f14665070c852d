"""On which side of each pole the given starts lie, and what to tell the user of it."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from scanner.axes import Product
from scanner.model import Model, evaluate, names_in
from scanner.statespace.crossings import Crossings, scope_of
from scanner.statespace.linear import Flags, Floats, Values, count_of
from scanner.statespace.poles import Pole
from scanner.statespace.starts import Placement
from scanner.wording.complaints import listing

EVERY_START = 4096
"""Up to so many starts are all looked at. Of more, so many are, and the corners of their box."""
MOST_CORNERS = 1024
NUMBERS_AT_ONCE = 2**21


class Sides:
    """`place` turns cells of `[initial]` into states (points, cells, states)."""

    def __init__(
        self,
        model: Model,
        poles: Sequence[Pole],
        starts: Product,
        placement: Placement | None,
        place: Callable[[Values, Floats], Floats],
    ) -> None:
        self._model = model
        self._poles = poles
        self._place = place
        automatic = _following_automatic(model, placement)
        self.automatic = np.array([bool(names_in(pole.margin) & automatic) for pole in poles], bool)
        """For each pole, whether the scanner chooses starts that bear on it."""
        self._cells = starts.spread(EVERY_START)
        if starts.size > EVERY_START or automatic:
            involved = [{*model.states} if starts.placed else names_in(pole.margin) for pole in poles]
            corners = [_corners(starts, names) for names in dict.fromkeys(map(frozenset, involved))]
            self._cells = np.vstack([self._cells, *corners])

    def at(self, values: Values) -> Floats:
        """(points, poles): the sign of the margin at every start, or 0 if there is no one such sign."""
        above, below = self._reached(values)
        return np.where(self.automatic, 0.0, above.astype(float) - below)

    def _reached(self, values: Values) -> tuple[Flags, Flags]:
        """Whether some start is on or above each pole, and whether some is on or below it."""
        above = np.zeros((count_of(values), len(self._poles)), bool)
        below = above.copy()
        step = max(1, NUMBERS_AT_ONCE // self._cells.size)
        for first in range(0, len(above), step):
            rows = slice(first, first + step)
            here = {name: column[rows] for name, column in values.items()}
            x = self._place(here, self._cells)
            exists = ~np.isnan(x).any(axis=2)
            for k, pole in enumerate(self._poles):
                margin = evaluate(pole.margin, scope_of(self._model, here, x))
                above[rows, k] = (exists & ~(margin < 0)).any(axis=1)
                below[rows, k] = (exists & ~(margin > 0)).any(axis=1)
        return above, below

    def notes(self, probed: Values, crossings: Crossings) -> Iterator[str]:
        """One sentence on the poles that are walls, and one on those that the user must settle."""
        above, below = self._reached(probed)
        is_open = self.automatic | (above & below).any(axis=0)
        if walls := np.flatnonzero(~is_open).tolist():
            domain = "the side that holds the starts of each point"
            if not np.any(above[:, walls].any(axis=0) & below[:, walls].any(axis=0)):
                sides = [self._poles[k].inequality(1 if above[:, k].any() else -1) for k in walls]
                domain = f"the side that holds the starts, {' and '.join(sides)}"
            taken = "which is taken as a wall" if len(walls) == 1 else "which are taken as walls"
            yield f"{self._named(walls)}, {taken}, so the domain is {domain}."
        if others := np.flatnonzero(is_open).tolist():
            why = "automatic starts may lie" if self.automatic.any() else "the starts do not all lie"
            where = "on either side" if self.automatic.any() else "on one side"
            likeliest = self._likeliest(crossings, is_open)
            clauses = [self._model.domain.text, *(self._poles[k].inequality(likeliest[k]) for k in others)]
            yield (
                f"{self._named(others)}, which no trajectory can pass, and {why} {where}; to keep to one, put "
                f'domain = "{" and ".join(filter(None, clauses))}" in [model].'
            )

    def _named(self, numbers: list[int]) -> str:
        texts = listing(self._poles[k].text for k in numbers)
        return f"the rates have {'a pole' if len(numbers) == 1 else 'poles'} at {texts}"

    def _likeliest(self, crossings: Crossings, is_open: Flags) -> Floats:
        """The sides on which most given starts lie. Automatic starts say nothing, so then the smallest states do."""
        x = crossings.states if self.automatic.any() else crossings.examples
        sides = np.stack([np.sign(evaluate(pole.margin, crossings.scope(x))) for pole in self._poles], axis=2)
        clear = (abs(sides[..., is_open]) == 1).all(axis=2)
        if not clear.any():
            return np.ones(len(self._poles))
        if self.automatic.any():
            involved = np.isin(self._model.states, [name for pole in self._poles for name in names_in(pole.margin)])
            states = x[clear][:, involved]
            return np.asarray(sides[clear][np.lexsort([abs(states).max(axis=1), (states < 0).any(axis=1)])[0]])
        patterns, counts = np.unique(np.where(is_open, sides[clear], 0), axis=0, return_counts=True)
        return np.asarray(patterns[counts.argmax()])


def _following_automatic(model: Model, placement: Placement | None) -> set[str]:
    """The states whose starts are automatic, or may be worked out from such."""
    if placement is None or not placement.automatic:
        return set()
    found = {model.states[i] for i in placement.automatic}
    formulas = placement.formulas
    groups = [{model.states[i] for i, weight in enumerate(row) if weight != 0} for row in formulas.weights]
    solved = {model.states[i] for choice in placement.choices for i in choice}
    needs = {state: set().union(*(group for group in groups if state in group)) for state in solved}
    for state, given in [*formulas.bounds.items(), *((state, [value]) for state, value in formulas.values.items())]:
        needs.setdefault(state, set()).update(*map(names_in, given))
    while more := {state for state, names in needs.items() if names & found} - found:
        found |= more
    return found


def _corners(starts: Product, names: frozenset[str]) -> Floats:
    """Cells at the corners of the box in these states. Of very many: the two extremes, and some at random."""
    low, high = starts.bounds()
    varying = np.flatnonzero(np.isin(starts.names, list(names)) & (low < high))
    if 2 ** len(varying) <= MOST_CORNERS:
        choices = np.array(list(itertools.product([False, True], repeat=len(varying))), bool)
    else:
        shares = np.linspace(0, 1, MOST_CORNERS)[:, None]
        choices = np.random.default_rng(0).random((MOST_CORNERS, len(varying))) < shares
    upper = np.zeros((len(choices), len(low)), bool)
    upper[:, varying] = choices
    return np.where(upper, high, low)
