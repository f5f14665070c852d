"""Subdivision and tracing, on shapes whose boundaries are known exactly."""

import numpy as np
import pytest

from scanner.refinement.curves import trace
from scanner.refinement.lattice import Lattice


def refined(shape, sizes, halvings, most=10**6):
    """`shape` gives the code at coordinates from 0 to 1. Returns the lattice, and its curves in those coordinates."""
    last = (np.array(sizes) - 1) * 2 ** np.array(halvings)
    coarse = shape(*np.meshgrid(*(np.linspace(0, 1, size) for size in sizes), indexing="ij")).astype(np.int8)
    lattice = Lattice(coarse[None], halvings, lambda nodes: shape(*(nodes[:, 1:] / last).T).astype(np.int8), most)
    while lattice.halve():
        pass
    return lattice, [(curve.between, curve.vertices[:, 1:] / last) for curve in trace(lattice)]


@pytest.mark.parametrize("seed", range(4))
def test_a_disc_gives_one_closed_curve_within_half_a_step(seed):
    x0, y0, radius = np.random.default_rng(seed).uniform([0.4, 0.4, 0.15], [0.6, 0.6, 0.35])
    lattice, ((_, curve),) = refined(lambda x, y: np.hypot(x - x0, y - y0) < radius, (9, 33), (5, 3))
    assert (curve[0] == curve[-1]).all()
    assert np.abs(np.hypot(*(curve - (x0, y0)).T) - radius).max() <= 0.5 / 256
    assert len(lattice.added) < 0.1 * 257**2


def test_a_spike_is_followed_through_cells_whose_corners_agree():
    _, ((_, curve),) = refined(lambda x, y: (x < 0.2) | ((np.abs(y - 0.56) < 0.01) & (x < 0.9)), (3, 9), (7, 5))
    assert curve[:, 0].max() == pytest.approx(0.9, abs=1 / 256)


def test_three_regions_meet_in_three_curves_at_one_point():
    _, curves = refined(lambda x, y: np.where(y > 0.6, 3, 1 + (x > 0.3)), (5, 5), (4, 4))
    assert sorted(between for between, _ in curves) == [(2, 1), (3, 1), (3, 2)]
    (junction,) = set.intersection(*({tuple(curve[0]), tuple(curve[-1])} for _, curve in curves))
    assert junction == pytest.approx((0.3, 0.6), abs=1 / 64)


def test_one_axis_is_bisected():
    lattice, curves = refined(lambda x: (x > 1 / 3) & (x < 0.8), (6,), (20,))
    assert sorted(curve.item() for _, curve in curves) == pytest.approx([1 / 3, 0.8], abs=2e-7)
    assert len(lattice.added) == 40


def test_the_limit_on_nodes_stops_a_ragged_map_at_a_coarser_level():
    lattice, curves = refined(lambda x, y: np.sin(1e4 * x * y + 77 * x) > 0, (9, 9), (8, 8), most=2000)
    assert 0 < len(lattice.added) <= 2000
    assert lattice.stride[1] > 1
    assert curves
