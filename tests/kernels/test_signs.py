"""The tests on eigenvalues, in float64 and with more digits, on matrices whose eigenvalues are known exactly."""

import numpy as np
import pytest
from flint import arb

from scanner_kernels.digits import spectrum as precise
from scanner_kernels.digits.arithmetic import meant, more_digits
from scanner_kernels.points.signs import structural_zeros
from scanner_kernels.points.spectrum import spectrum


def similar(random, diagonal, count):
    """Whole-number matrices with these eigenvalues. Equal ones are defective."""
    n = len(diagonal)
    lower, upper = (np.tril(random.integers(-1, 2, (count, n, n)), -1) for _ in range(2))
    basis = (np.eye(n) + lower) @ (np.eye(n) + upper.transpose(0, 2, 1))
    return basis @ (np.diag(diagonal) + np.eye(n, k=1)) @ np.round(np.linalg.inv(basis))


def in_float64(matrices, error=0.0):
    with np.errstate(all="ignore"):
        return spectrum(matrices, error + 0 * matrices, np.zeros(len(matrices), bool)).stability


@pytest.mark.parametrize(
    ("diagonal", "stability"),
    [
        ([-1, -2, -5], 1),
        ([1, -2, -2, -2], -1),
        ([2, 2, 2, -1], -1),
        ([1, 0, 0], -1),
        ([0, -1, -3], 0),
        ([0, 0, 0, -1], 0),
    ],
)
def test_a_sign_is_found_where_there_is_one_and_never_else(diagonal, stability):
    matrices = similar(np.random.default_rng(0), diagonal, 40)
    assert (in_float64(matrices) == stability).all()
    with more_digits():
        for matrix in matrices[:5].tolist():
            balls = [list(map(arb, row)) for row in matrix]
            found = precise.spectrum(balls, balls, [])
            assert found.stability == stability
            np.testing.assert_allclose(found.eigenvalues, sorted(diagonal, reverse=True), atol=1e-15)


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_a_sign_holds_for_every_matrix_within_the_error(n):
    random = np.random.default_rng(n)
    matrices = random.normal(size=(400, n, n))
    abscissa = np.linalg.eigvals(matrices).real.max(axis=1)
    matrices -= (abscissa + random.normal(size=400) * 0.1)[:, None, None] * np.eye(n)
    error = 10 ** random.uniform(-5, -0.5, (400, 1, 1))
    stability = in_float64(matrices, error)
    assert min((stability == sign).sum() for sign in (-1, 0, 1)) > 20
    for _ in range(50):
        corners = matrices + error * random.choice([-1, 1], matrices.shape)
        assert (stability * np.linalg.eigvals(corners).real.max(axis=1) <= 0).all()


def test_more_digits_tell_a_sign_that_is_thirty_decades_below_the_matrix():
    with more_digits():
        for leak, stability in ((arb("1e-30"), 1), (arb("-1e-30"), -1)):
            matrix = [[arb(-1), arb(1)], [arb(1), -1 - leak]]
            assert precise.spectrum(matrix, matrix, []).stability == stability
            varied = [[arb(-1), arb(1)], [arb(1), -1 - 3 * leak]]
            assert precise.spectrum(matrix, matrix, [varied]).stability == 0


def test_a_chain_of_empty_rows_is_all_zero_eigenvalues():
    matrix = np.array([[[0.0, 1, 0], [0, 0, 0], [1, 1, -1]]])
    assert structural_zeros(matrix, 0 * matrix).tolist() == [[True, True, False]]
    assert not structural_zeros(matrix, 1e-300 + 0 * matrix).any()


def test_a_parameter_is_the_number_that_was_typed():
    with more_digits():
        assert (meant(0.1) * 10 - 1).contains(0)
        assert (meant(1 / 25550) * 25550 - 1).contains(0)
        assert meant(np.pi) == arb(np.pi)
