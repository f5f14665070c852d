import numpy as np
import pytest

from scanner.errors import InputError
from scanner.model.diagonal import goh_diagonal


def search(matrices):
    return np.column_stack(goh_diagonal(*matrices.reshape(len(matrices), -1).T))


def assert_certified(matrices, weights):
    product = weights[:, :, None] * matrices
    symmetric = -(product + product.transpose(0, 2, 1))
    scale = np.sqrt(np.einsum("pii->pi", symmetric))
    assert (weights > 0).all()
    assert (np.linalg.eigvalsh(symmetric / scale[:, :, None] / scale[:, None, :]) > 0).all()


def test_two_species_match_the_exact_criterion():
    rng = np.random.default_rng(0)
    matrices = rng.choice([-1, -1, 1, 0], (20_000, 2, 2)) * 10 ** rng.uniform(-4, 4, (20_000, 2, 2))
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    weights = search(matrices)
    exists = (a < 0) & (d < 0) & (a * d > b * c)
    # With a*d below 1e-12 of b*c, the weights that work differ only in their last digits.
    resolvable = np.abs(b * c) < 1e11 * np.abs(a * d)
    found = np.isfinite(weights).all(axis=1)
    np.testing.assert_array_equal(found[resolvable], exists[resolvable])
    assert_certified(matrices[found], weights[found])


@pytest.mark.parametrize(("gap", "exists"), [(1e-9, True), (0, False), (-1e-9, False)])
def test_beside_the_boundary(gap, exists):
    assert np.isfinite(search(np.array([[[-1, 5.0], [0.2 * (1 - gap), -1]]]))).all() == exists


@pytest.mark.parametrize("size", [3, 5, 8])
def test_a_ring_matches_the_secant_criterion(size):
    gains = np.random.default_rng(size).uniform(0.5, 2.0, (300, size)) / np.cos(np.pi / size) ** 0.9
    matrices = np.tile(-np.eye(size), (300, 1, 1))
    matrices[:, np.arange(size), np.arange(size) - 1] = gains * np.r_[-1, np.ones(size - 1)]
    exists = gains.prod(axis=1) < np.cos(np.pi / size) ** -size
    assert 0 < exists.sum() < 300
    np.testing.assert_array_equal(np.isfinite(search(matrices)[:, 0]), exists)


@pytest.mark.parametrize("size", [1, 4, 12, 30])
def test_a_hidden_matrix_is_found_in_any_units(size):
    rng = np.random.default_rng(size)
    root, skew = rng.normal(size=(2, 40, size, size))
    stable = -root @ root.transpose(0, 2, 1) - 1e-3 * np.eye(size) + 10 * (skew - skew.transpose(0, 2, 1))
    matrices = 10 ** rng.uniform(-5, 5, (40, size, 1)) * stable * 10 ** rng.uniform(-5, 5, (40, 1, size))
    assert_certified(matrices, search(matrices))


def test_a_result_does_not_depend_on_its_neighbours():
    matrices = np.random.default_rng(1).normal(size=(60, 4, 4)) - 1.5 * np.eye(4)
    np.testing.assert_array_equal(search(matrices), np.concatenate([search(matrix[None]) for matrix in matrices]))


def test_the_entries_must_fill_a_square():
    with pytest.raises(InputError, match="square"):
        goh_diagonal(*np.ones((3, 1)))
