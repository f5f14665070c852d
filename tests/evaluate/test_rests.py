"""The rests that a tally keeps do not depend on how the starts were cut into blocks."""

from functools import reduce

import numpy as np
import pytest

from scanner import Model
from scanner.evaluate.rests import KEPT_RESTS, keys_of
from scanner.evaluate.source import system_of
from scanner.evaluate.tally import Tally


@pytest.mark.parametrize("seed", range(5))
def test_blocks_merge_to_the_whole_in_any_order(seed):
    system, random = system_of(Model({"x": "-x", "y": "-y"})), np.random.default_rng(seed)
    places = random.uniform(1, 9, (7, 2))
    chosen, owners = random.integers(7, size=90), random.integers(3, size=90)
    states = places[chosen] * (1 + 1e-14 * random.normal(size=(90, 2)))

    def tally_of(rows):
        tally = Tally.empty(system, 3)
        tally.rests.add(owners[rows], keys_of(states[rows], np.ones(2)), 1.0 * rows, np.ones(len(rows)), states[rows])
        return tally

    whole = tally_of(np.arange(90))
    merged = reduce(Tally.merged, map(tally_of, np.array_split(random.permutation(90), 11)))
    np.testing.assert_array_equal(merged.table, whole.table)
    points, _, ranks, counts, kept = whole.rests.listed()
    assert len(points) == 3 * KEPT_RESTS
    for point, rank, count, state in zip(points, ranks.astype(int), counts, kept, strict=True):
        alike = np.flatnonzero((owners == point) & (chosen == chosen[rank]))
        assert (rank, count, *state) == (alike[0], len(alike), *states[rank])
