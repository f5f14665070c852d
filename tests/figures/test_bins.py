import numpy as np
import pytest

from scanner.figures.bins import Bins


@pytest.mark.parametrize("seed", range(30))
def test_every_value_falls_in_the_cell_that_claims_it(seed):
    random = np.random.default_rng(seed)
    values = np.exp(random.normal(0, 5, random.integers(2, 60))) * random.choice([1, -1 if seed % 2 else 1])
    most = int(random.integers(1, 70))
    bins = Bins.around("x", values, logarithmic=seed % 3 == 0, most=most)
    index = bins.index(values)
    assert len(bins) <= most
    assert ((bins.low[index] <= values) & (values <= bins.high[index])).all()
    assert bins.pooled == (len(bins) < len(values))


@pytest.mark.parametrize(
    ("values", "scale"),
    [([0, 0.1, 1, 10], "listed"), (np.linspace(1, 2, 9), "linear"), (np.geomspace(1e-3, 1e3, 40), "log")],
)
def test_the_scale_follows_the_spacing_of_a_list(values, scale):
    assert Bins.around("x", values, logarithmic=False, most=100).scale == scale
