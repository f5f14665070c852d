"""What tests share: two tiers, one kernel cache, ways to run commands, and scans with their undisturbed results."""

import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import dask
import pytest
import xarray

import scanner
from scanner.cli import invoke
from scanner.execute.clusters import _cluster_class

STRIKE = Path(__file__).with_name("strike.py")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out slow tests, unless they are named or -m is given")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("quick") or config.getoption("markexpr"):
        return
    named = {Path(argument.partition("::")[0]).resolve() for argument in config.args}

    def is_left_out(item):
        return item.get_closest_marker("slow") and item.path.resolve() not in named

    config.hook.pytest_deselected(items=[item for item in items if is_left_out(item)])
    items[:] = [item for item in items if not is_left_out(item)]


def pytest_configure(config):
    """Compile each model once a session. Parallel workers and child processes inherit the folder."""
    if not os.environ.get("SCANNER_CACHE_DIR"):
        folder = os.environ["SCANNER_CACHE_DIR"] = tempfile.mkdtemp(prefix="scanner-kernels-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture(scope="session")
def jobqueue_defaults():
    """Importing dask-jobqueue adds them. Inside `dask.config.set` they would be taken away again at its end."""
    _cluster_class("slurm")


class Finished(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """`cli("status", store)` runs a command in this process."""

    def run(*arguments):
        capsys.readouterr()
        code = invoke([str(argument) for argument in arguments])
        return Finished(code, *capsys.readouterr())

    return run


@pytest.fixture
def spawn():
    """`spawn("run", ...)` starts a command as a real process, which does not outlive the test.

    With `strike=(signal, folder, n)`, the process gets the signal at its nth file operation under the folder.
    """
    started = []

    def start(*arguments, module="scanner", strike=None, **options):
        launcher = ["-m"] if strike is None else [STRIKE, int(strike[0]), *strike[1:]]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        started.append(subprocess.Popen([sys.executable, *map(str, [*launcher, module, *arguments])], **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def local_cluster():
    """`local_cluster()` is a real Dask scheduler with no workers, on the loopback interface."""
    from distributed import LocalCluster

    return partial(LocalCluster, n_workers=0, protocol="tcp", **LOOPBACK)


@pytest.fixture
def scheduler(local_cluster):
    """The address of one that gives a task up the first time that its worker dies."""
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local_cluster() as cluster,
    ):
        yield cluster.scheduler_address


@pytest.fixture
def start_worker(scheduler, spawn, tmp_path):
    options = (
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
        "--no-nanny",
        "--nthreads",
        2,
    )
    with (tmp_path / "workers.log").open("w") as log:
        yield lambda **more: spawn(scheduler, *options, module="distributed.cli.dask_worker", stderr=log, **more)


@dataclass(frozen=True)
class Reference:
    """A scan, its file, and the store of a run that nothing disturbed."""

    scan: "scanner.Scan"
    file: Path
    store: Path

    def copy_to(self, path):
        return Path(shutil.copytree(self.store, path))

    def assert_same(self, results):
        """Every array is the same, bit for bit."""
        expected = scanner.open(self.store).compute(scheduler="synchronous")
        found = results if isinstance(results, xarray.Dataset) else scanner.open(results)
        found = found.compute(scheduler="synchronous")
        assert set(found.variables) == set(expected.variables)
        for name, variable in expected.variables.items():
            assert found[name].dims == variable.dims, name
            if variable.dtype.kind in "if":  # older versions of xarray read labels as objects
                assert found[name].dtype == variable.dtype, name
                assert found[name].values.tobytes() == variable.values.tobytes(), name
            else:
                assert found[name].values.tolist() == variable.values.tolist(), name


@pytest.fixture(scope="session")
def reference_at():
    """`reference_at(store)` takes any store as the undisturbed one. It stands for its own scan file."""
    return lambda store: Reference(scanner.store.Store.open(store).scan, store, store)


def _reference(folder, parameters, starts):
    scan = scanner.Scan("goh-type2", parameters=parameters, sampling={"initial": starts})
    reference = Reference(scan, folder / "scan.toml", folder / "reference.zarr")
    reference.file.write_text(scan.to_toml(), encoding="utf-8")
    scanner.run(scan, reference.store, workers=1, progress=False)
    return reference


@pytest.fixture(scope="session")
def many_points(tmp_path_factory):
    """Several points in each block, and a last block that is not full."""
    axes = {"K": {"min": 0.5, "max": 8, "n": 23}, "d": {"min": 0.02, "max": 0.4, "n": 11}}
    return _reference(tmp_path_factory.mktemp("many_points"), axes, 64)


@pytest.fixture(scope="session")
def many_starts(tmp_path_factory):
    """Several blocks for each point."""
    return _reference(tmp_path_factory.mktemp("many_starts"), {"K": [1.5, 4.0], "d": 0.2}, 10_000)


@pytest.fixture
def endless(tmp_path):
    """A scan file whose every trajectory takes minutes."""
    solver = {"stop_early": False, "t_max": 1e12, "max_steps": 2 * 10**9}
    scan = scanner.Scan("goh-type2", parameters={"K": 4, "d": 0.2}, sampling={"initial": 1000}, solver=solver)
    (tmp_path / "endless.toml").write_text(scan.to_toml(), encoding="utf-8")
    return tmp_path / "endless.toml"


@pytest.fixture(params=["many_points", "many_starts"])
def either_shape(request):
    return request.getfixturevalue(request.param)
