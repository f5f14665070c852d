"""The faces of the positive orthant on which equilibria are sought, the likeliest first."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, combinations, islice

import numpy as np

from scanner.axes import Product
from scanner.model import Model
from scanner.statespace.linear import Flags
from scanner.statespace.rate_signs import RateSigns
from scanner.statespace.siphons import Siphons

MOST_FACES = 32
"""With the interior. Every face of five species fits."""
FIRST_LAYERS = 3
STRUCTURAL_FACES = 4
"""So many are principal, besides the interior and the named targets'."""
VANISHING_ALONE = 4
"""So many of the coefficients that can be 0 are tried one by one, and if there are no more, in every combination."""


@dataclass(frozen=True)
class Faces:
    absent: Flags
    """(faces, states). The first is the interior."""
    principal: int
    doomed: dict[str, Flags]
    """For each named target, the states that die out without those that it gives as 0."""

    @classmethod
    def of(cls, model: Model, points: Product) -> "Faces":
        positive = np.isin(model.states, model.positive)
        interior = np.ones_like(positive)
        if not positive.any():
            return cls(~interior[None], 1, dict.fromkeys(model.targets, ~interior))
        signs = RateSigns(model, points)
        cautious = Siphons(positive, signs.cautious(), cautious=True)
        generic = Siphons(positive, signs.generic())

        found = {interior.tobytes(): interior}
        doomed = {}
        for name, formulas in model.targets.items():
            given = np.isin(model.states, list(formulas))
            zero = np.isin(model.states, [state for state, formula in formulas.items() if formula == 0])
            present = cautious.shrunk(~zero[None], given)[0] if zero.any() else interior
            doomed[name] = ~present & ~zero
            _add(found, [present | ~positive], len(found) + 1)

        named = len(found)
        structural = _structural(positive, signs, generic)
        _add(found, structural, named + STRUCTURAL_FACES)
        principal = len(found)
        budget = max(MOST_FACES, int(positive.sum()) + 2, principal)
        _add(found, chain(structural, _others(generic), _special(positive, signs, cautious)), budget)
        return cls(~np.array(list(found.values())), principal, doomed)


def _add(found: dict[bytes, Flags], faces: Iterable[Flags], most: int) -> None:
    """Take no more faces than are needed, since later ones cost more to find."""
    remaining = iter(faces)
    while len(found) < most and (face := next(remaining, None)) is not None:
        found.setdefault(face.tobytes(), face)


def _structural(positive: Flags, signs: RateSigns, generic: Siphons) -> Iterator[Flags]:
    """The first layers, and the faces of minimal siphons.

    The disease-free face is a layer. With imported cases it is one only where their rate is 0.
    """
    yield from islice(generic.layers(), FIRST_LAYERS)
    vanishing = signs.vanishing
    choices = [[formula] for formula in vanishing[:VANISHING_ALONE]] + [vanishing] * (len(vanishing) > 1)
    for vanished in choices:
        yield from islice(Siphons(positive, signs.generic(vanished)).layers(), FIRST_LAYERS)
    yield from generic.widest()


def _others(generic: Siphons) -> Iterator[Flags]:
    """Further layers, those that lack one state, those with the fewest present, and then all that are left."""
    yield from generic.layers()
    yield from generic.lacking_one()
    queue = [generic.smallest]
    seen = {generic.smallest.tobytes()}
    for present in queue:
        for face in generic.invaded(present):
            if face.tobytes() not in seen:
                seen.add(face.tobytes())
                queue.append(face)
                yield face
    yield from chain.from_iterable(generic.every())


def _special(positive: Flags, signs: RateSigns, cautious: Siphons) -> Iterator[Flags]:
    """Those that need a coefficient at 0, an inflow that is switched off, or a 0/0 that is not 0."""
    vanishing = signs.vanishing
    if len(vanishing) > VANISHING_ALONE:
        yield from chain.from_iterable(cautious.every())
        return
    # One coefficient cannot both be 0, to spare an absent state, and feed a present one.
    choices = chain.from_iterable(combinations(vanishing, count) for count in range(len(vanishing) + 1))
    cases = [Siphons(positive, signs.cautious(vanished), cautious=True) for vanished in choices]
    for faces in cautious.every():
        yield from faces[np.any([case.are_viable(faces) for case in cases], axis=0)]
