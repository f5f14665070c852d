"""Siphons: sets of positive states that stay at 0 once all of them are.

Here a face is given by the states that are *present*, so its siphon is the rest. A present state is *doomed* if its
rate is negative throughout the face. A face is *viable* if nothing absent is fed and nothing present is doomed.
Only a viable face can hold an isolated equilibrium.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from scanner.statespace.linear import Flags
from scanner.statespace.rate_signs import Reading
from scanner.statespace.signs import Sign

BRANCHES_AT_ONCE = 256
MOST_ROUNDS = 400
"""Of the exhaustive search, whose work can grow exponentially."""


class Siphons:
    """A state is fed if its rate can be other than 0. With `cautious`, it must be sure to be."""

    def __init__(self, positive: Flags, reading: Reading, *, cautious: bool = False) -> None:
        self._positive = positive
        self._reading = reading
        self._cautious = cautious
        self._singles = np.eye(len(positive), dtype=bool)

    def grown(self, present: Flags) -> Flags:
        """These faces (faces, states), with whatever is fed let in."""
        return self._settled(present, lambda faces, rate: faces | self._fed(rate))

    def shrunk(self, present: Flags, kept: Flags | None = None) -> Flags:
        """Without whatever is doomed. The `kept` states stay."""
        mortal = self._positive if kept is None else self._positive & ~kept
        return self._settled(present, lambda faces, rate: faces & _may_last(rate), mortal)

    def viable(self, present: Flags) -> Flags:
        return self.shrunk(self.grown(present))

    def are_viable(self, present: Flags) -> Flags:
        faults = np.where(present, ~self._flags(present, _may_last), self._flags(present, self._fed))
        return np.asarray(~(faults & self._positive).any(axis=1))

    @cached_property
    def smallest(self) -> Flags:
        """The face of the largest siphon: what an inflow sustains."""
        return np.asarray(self.grown(~self._positive[None])[0])

    def invaded(self, present: Flags) -> Flags:
        """The viable faces that come of adding each absent state to one face."""
        return self.viable(present | self._singles[~present])

    def layers(self) -> Iterator[Flags]:
        """The smallest face, and then each with all that can live on the one before: hosts, then their diseases."""
        present = self.smallest
        yield self.shrunk(present[None])[0]
        while len(arrivals := _minimal(self.invaded(present) & ~present)):
            # Hosts without an inflow come before the diseases of those with one.
            independent = (self.shrunk(arrivals | ~self._positive) & arrivals).any(axis=1)
            arrivals = arrivals[independent] if independent.any() else arrivals
            # They also come before the recovered, who seem to live on by moving between patches.
            unfed = ~(self.grown(~arrivals) & arrivals).any(axis=1)
            arrivals = arrivals[unfed] if unfed.any() else arrivals
            present = self.grown((present | arrivals.any(axis=0))[None])[0]
            yield self.shrunk(present[None])[0]

    def widest(self) -> Flags:
        """The faces of minimal siphons: for each state, as much as can be present without feeding it.

        Those that keep the first layers come first, so a strain's absence comes before that of one group's hosts.
        """
        lacking = self._singles[~self.smallest]
        present = np.tile(self.smallest, (len(lacking), 1))
        hosts = np.any(list(islice(self.layers(), 2)), axis=0)
        for i in sorted(self._by_reach, key=lambda i: not hosts[i]):
            trial = present | self._reach[i]
            rows = np.flatnonzero(~present[:, i] & ~(trial & lacking).any(axis=1))
            trial = self.grown(trial[rows])
            spared = ~(trial & lacking[rows]).any(axis=1)
            present[rows[spared]] = trial[spared]
        present = self.shrunk(present)
        return present[np.lexsort([-present.sum(axis=1), -(present & hosts).sum(axis=1)])]

    def lacking_one(self) -> Flags:
        return self.viable(~self._singles[self._positive])

    def every(self) -> Iterator[Flags]:
        """All viable faces in batches, by branch and bound on the states that must be present and those that may be."""
        order = self._by_reach[::-1]
        alone = self._singles | ~self._positive
        decays = self._positive & self._flags(alone, lambda rate: rate.negative).diagonal()
        waiting = np.array([[~self._positive, np.ones_like(self._positive)]])
        for _ in range(MOST_ROUNDS):
            if not len(waiting):
                return
            must, may = waiting[-BRANCHES_AT_ONCE:].transpose(1, 0, 2)
            waiting = waiting[:-BRANCHES_AT_ONCE]
            # A state that max(0, c - y) feeds while y is absent need not be fed once y is present.
            needed = must | (self._flags(must, self._fed) & self._flags(may, self._fed))
            allowed = may & (self._flags(may, _may_last) | ~decays)
            possible = ~(needed & ~allowed).any(axis=1)
            settled = possible & (needed == must).all(axis=1) & (allowed == may).all(axis=1)
            complete = settled & (must == may).all(axis=1)
            yield must[complete][self.are_viable(must[complete])]

            must, may = must[settled & ~complete], may[settled & ~complete]
            chosen = self._singles[order[(may & ~must)[:, order].argmax(axis=1)]]
            narrowed = np.stack([needed, allowed], axis=1)[possible & ~settled]
            branches = [np.stack([must | chosen, may], axis=1), np.stack([must, may & ~chosen], axis=1)]
            waiting = np.concatenate([waiting, narrowed, *branches])

    @cached_property
    def _reach(self) -> Flags:
        """For each state, what is present once it is added to the smallest face."""
        return self.grown(self.smallest | self._singles)

    @cached_property
    def _by_reach(self) -> NDArray[np.intp]:
        return np.argsort(self._reach.sum(axis=1), kind="stable")

    def _fed(self, rate: Sign) -> int:
        return ~rate.flat if self._cautious else ~rate.zero

    def _flags(self, present: Flags, test: Callable[[Sign], int]) -> Flags:
        """Which rates pass a test on each face."""
        if not len(present):
            return present
        return _unpacked([test(rate) for rate in self._reading(_packed(present))], len(present))

    def _settled(self, present: Flags, update: Callable[[int, Sign], int], changing: Flags | None = None) -> Flags:
        """Apply an update to the positive states, or to the `changing` ones, until it changes nothing."""
        if not len(present):
            return present
        states = np.flatnonzero(self._positive if changing is None else changing).tolist()
        everywhere = (1 << len(present)) - 1
        before: list[int] = []
        after = _packed(present)
        while after != before:
            before = after.copy()
            rates = self._reading(before)
            for i in states:
                after[i] = update(before[i], rates[i]) & everywhere
        return _unpacked(after, len(present))


def _may_last(rate: Sign) -> int:
    return rate.positive | rate.root


def _minimal(sets: Flags) -> Flags:
    """Those that are not empty and contain no other."""
    sets = np.unique(sets[sets.any(axis=1)], axis=0)
    contains = ~(~sets[:, None] & sets[None]).any(axis=2)
    return np.asarray(sets[contains.sum(axis=1) == 1])


def _packed(flags: Flags) -> list[int]:
    """For each state, one bit for each face."""
    rows = np.packbits(flags.T, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in rows]


def _unpacked(bits: Sequence[int], faces: int) -> Flags:
    everywhere = (1 << faces) - 1
    data = b"".join((number & everywhere).to_bytes((faces + 7) // 8, "little") for number in bits)
    rows = np.frombuffer(data, np.uint8).reshape(len(bits), -1)
    return np.unpackbits(rows, axis=1, count=faces, bitorder="little").T.astype(bool)
