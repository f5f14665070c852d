import numpy as np
import pytest

from scanner_kernels.lanes import Array
from scanner_kernels.linalg import Factors, is_positive_definite


@pytest.mark.parametrize("n", [2, 5])
def test_solving_and_definiteness_agree_with_lapack(compiled, n):
    def solve(*entries):
        rows = [entries[i * n : (i + 1) * n] for i in range(n)]
        symmetric = Array.matrix([rows[i][j] + rows[j][i] + 3.0 * (i == j) for j in range(n)] for i in range(n))
        return [*Factors(Array.matrix(rows), [1.0] * n).solve(entries[-n:]), is_positive_definite(symmetric)]

    rng = np.random.default_rng(n)
    matrices, sides = rng.normal(size=(500, n, n)), rng.normal(size=(500, n))
    matrices[::2, 0, 0] = 0
    *solution, definite = compiled(solve, n * n + n, n + 1)(*matrices.reshape(500, -1).T, *sides.T)
    np.testing.assert_allclose(np.transpose(solution), np.linalg.solve(matrices, sides[..., None])[..., 0], rtol=1e-8)
    expected = np.linalg.eigvalsh(matrices + matrices.mT + 3 * np.eye(n))[:, 0] > 0
    assert 0 < expected.mean() < 1
    assert (definite == expected).all()
