"""Run scans in memory, and read their categories as words."""

import numpy as np
import pytest

import scanner


def _words(variable):
    return np.array(variable.attrs["flag_meanings"].split())[variable.values]


@pytest.fixture(scope="session")
def solve():
    """`solve(model, parameters, initial, ...)` is a dataset in which each category has become its name."""

    def run(model, *tables, **more):
        results = scanner.run(scanner.Scan(model, *tables, **more), progress=False).load()
        named = {name: (v.dims, _words(v)) for name, v in results.data_vars.items() if "flag_meanings" in v.attrs}
        return results.assign(named)

    return run
