"""What commit b258e5b released keeps working: its Python names, commands, scan files and stores.

These tests import only public names, and pass against that commit too. A failure here means that a user's program or
store would break, so mend the code and leave the test. They allow for more variables, keys and options, and for other
last digits. v0_2/ does the same for what the next release added.
"""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import scanner

SMALL = """
[model]
use = "goh-type2"

[parameters]
K = { min = 0.5, max = 4, n = 3 }
d = { min = 0.2, max = 0.25, n = 2 }
w = [1, 0.9]

[sampling]
initial = 4
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def small_file(tmp_path_factory):
    """Twelve points: infeasible at K = 0.5, global at K = 2.25 and unstable at K = 4."""
    file = tmp_path_factory.mktemp("released") / "small.toml"
    file.write_text(SMALL, encoding="utf-8")
    return file


@pytest.fixture(scope="session")
def small_store(small_file):
    scanner.run(small_file, small_file.with_suffix(".zarr"), progress=False)
    return small_file.with_suffix(".zarr")


@pytest.fixture
def assert_true_verdicts():
    """The target of goh-type2 is feasible if H* < K, and then globally stable until the Hopf line, K = 2 H* + 1/w."""

    def check(results, **fixed):
        K, d, w = (fixed[name] if name in fixed else results[name] for name in "Kdw")
        prey = d / (0.5 - w * d)
        zero = 0 * results.verdict
        expected = np.where(zero + K - prey <= 0, 1, np.where(zero + K - 2 * prey - 1 / w < 0, 4, 2))
        np.testing.assert_array_equal(results.verdict, expected)

    return check


@pytest.fixture
def printed(cli):
    def run(*arguments):
        code, out, err = cli(*arguments)
        assert code == 0, err
        return out

    return run
