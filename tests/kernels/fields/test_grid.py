import numpy as np
import pytest

from scanner_kernels.fields.grid import Grid


@pytest.mark.parametrize(("lengths", "cells"), [((2.0,), (13,)), ((2.0, 0.5), (5, 7))])
def test_the_modes_diagonalise_the_laplacian(linear, laplacian, lengths, cells):
    grid, scan = Grid(lengths, cells), linear(space={"lengths": lengths, "cells": cells})
    field = np.random.default_rng(0).random((2, grid.size))
    np.testing.assert_allclose(grid.to_modes(laplacian(field, scan)), -grid.damping * grid.to_modes(field), atol=1e-10)


@pytest.mark.parametrize("cells", [(2,), (256,), (2, 2), (64, 32)])
def test_ripples_have_mean_zero_and_every_wave(cells):
    grid = Grid((1.0,) * len(cells), cells)
    ripples = grid.ripples(seed=3, start=5, states=2)
    np.testing.assert_allclose(ripples.mean(axis=1), 0, atol=1e-15)
    np.testing.assert_array_equal(abs(ripples).max(axis=1), 1)
    power, wavenumber = grid.to_modes(ripples)[:, 1:] ** 2, np.sqrt(grid.damping[1:] / grid.damping[-1])
    assert power.min() > 0.01 / grid.size * power.sum(axis=1).max()
    for band in (wavenumber <= 3 * wavenumber.min(), wavenumber > 1 / 3):
        assert (power[:, band].sum(axis=1) > 0.1 * power.sum(axis=1)).all()


def test_ripples_depend_on_the_seed_the_start_and_the_state():
    grid = Grid((1.0,), (16,))
    first, again, *others = (grid.ripples(seed, start, 2) for seed, start in [(0, 1), (0, 1), (1, 1), (0, 2), (1, 0)])
    assert (first == again).all()
    assert all(abs(first[0] - other).max() > 0.1 for other in [first[1], *(other[0] for other in others)])
