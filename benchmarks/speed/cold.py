"""Compilation: whole commands in new processes, with and without their kernels in the cache."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed.planes import PLANES
from benchmarks.speed.workloads import decades
from scanner import Scan

EDITED, CHAIN, DENSE = "A small scan of a new 3-state model", "The 10-state chain", "A dense 30-state model"


def _sines(terms):
    rate = "-x + " + " + ".join(f"sin({k}*x)/{k * k + 9}" for k in range(1, terms + 1))
    return Scan({"equations": {"x": rate}}, {}, {"x": {"min": -1, "max": 1}})


def _chain(states):
    rates = {"x1": "a - (d + k)*x1"}
    rates |= {f"x{i}": f"k*x{i - 1} - d*x{i} - k*x{i}**2/(1 + x{i})" for i in range(2, states + 1)}
    both = {"min": 0.5, "max": 2, "n": 2}
    return Scan({"positive": list(rates), "equations": rates}, {"a": both, "k": both, "d": 0.05})


def _competition(species):
    def rate(i):
        others = (f"{(7 * i + 13 * j) % 10 + 1}/{20 * species}*x{j}" for j in range(species) if j != i)
        return f"x{i}*(a - x{i} - k*({' + '.join(others)}))"

    rates = {f"x{i}": rate(i) for i in range(species)}
    return Scan({"positive": list(rates), "equations": rates}, {"a": [0.5, 2.0], "k": [0.5, 1.0]})


def _wide(model, state, parameters):
    """Its rates and starts span enough decades to need the kernel of every stepper."""
    return Scan(model, parameters, {state: decades(1e-30, 10)})


def scans():
    yield EDITED, PLANES["virus"].of_side(4).scan
    yield CHAIN, _wide({"use": "leslie-gower-chain", "size": 9}, "H", {"a": [0.1, 10.0], "q1": [1.0, 1e6]})
    dense = Scan({"use": "lotka-volterra", "size": 30})
    fixed = {name: float(values[0]) for name, values in zip(dense.points.names, dense.points.spread(1).T, strict=True)}
    yield DENSE, _wide({"use": "lotka-volterra", "size": 30}, "N1", fixed | {"b1": [1.0, 1e6]})
    for states in (6, 60, 100):
        yield f"A saturating chain of {states} states", _chain(states)
    yield "100 competing species", _competition(100)
    for terms in (225, 900):
        yield f"One state with {terms} sines", _sines(terms)


def measure():
    """For each scan the wall seconds of `scanner run`, cold and warm. Another model has been run before."""
    found = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(scan, store):
            (folder / "scan.toml").write_text(scan.to_toml(), encoding="utf-8")
            command = [sys.executable, "-m", "scanner", "run", "scan.toml", "-q", "-o", store]
            began = time.perf_counter()
            environment = os.environ | {"SCANNER_CACHE_DIR": str(folder / "cache")}
            subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
            return time.perf_counter() - began

        run(_sines(1), "first.zarr")
        for number, (title, scan) in enumerate(scans()):
            found[title] = run(scan, f"cold{number}.zarr"), run(scan, f"warm{number}.zarr")
    return found
