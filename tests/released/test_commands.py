"""Every released command, flag and exit code."""

import csv
import json
from pathlib import Path

import pytest
import xarray
from distributed import LocalCluster

import scanner

BATCH = ("--cores", 2, "--memory", "4GB", "--time", "1:00:00", "--account", "lab", "--directive=--qos=low")


def text_of(file):
    return Path(file).read_text(encoding="utf-8")


def test_the_program(printed, spawn):
    assert scanner.__version__ in spawn("--version").communicate()[0]
    assert printed("-h") == printed("--help")
    for name in "models init check run submit status compare plot report explain refine export".split():  # noqa: SIM905
        assert name in printed("--help")
        assert f"scanner {name}" in printed(name, "--help")


def test_models_and_init(printed):
    released = """
        goh-aggregation goh-allee goh-quadratic goh-spheres goh-type2 holling-2 holling-3 holling-4 holling-4-humped
        ivlev ivlev-diffusion ivlev-refuge leslie-gower leslie-gower-chain logistic lotka-volterra
        modified-leslie-gower pest-control rosenzweig
    """
    assert set(released.split()) <= {line.partition(" ")[0] for line in printed("models").splitlines()}
    assert scanner.Scan.from_toml(printed("init", "goh-type2")) == scanner.Scan("goh-type2")
    assert len(scanner.Scan.from_toml(printed("init", "lotka-volterra", "--size", 2)).model.states) == 2


def test_check(printed, small_file):
    assert "48 trajectories" in printed("check", small_file)


def test_run_and_status(cli, printed, small_file, assert_true_verdicts):
    printed("run", small_file, "--output", "s.zarr", "--shard", "1/2", "--workers", 1, "-q")
    status = json.loads(printed("status", "s.zarr", "--json"))
    assert (status["complete"], status["shards"], status["missing_shards"]) == (False, 2, [0])
    assert cli("run", small_file, "-o", "s.zarr", "--quiet")[::2] == (0, "")
    assert "complete" in printed("status", "s.zarr")
    status = json.loads(printed("status", "s.zarr", "--verify", "--shards", 3, "--json"))
    assert status["complete"] and status["blocks"] == status["blocks_done"] and status["shards"] == 3
    assert status["trajectories"] == status["trajectories_done"] == 48
    assert status["rate"] == pytest.approx(48 / status["seconds"])
    assert status["missing_shards"] == status["damaged_files"] == status["blocks_to_redo"] == []
    assert_true_verdicts(scanner.open("s.zarr"))
    assert cli("run", "goh-type2", "-o", "s.zarr").code == 2


def test_run_on_a_scheduler(printed, small_file, assert_true_verdicts):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **loopback) as cluster:
        printed("run", small_file, "-o", "flag.zarr", "--scheduler", cluster.scheduler_address)
        with cluster.get_client() as client:
            assert_true_verdicts(scanner.run(small_file, "client.zarr", client=client))
    assert_true_verdicts(scanner.open("flag.zarr"))


@pytest.mark.parametrize(("kind", "program"), [("slurm", "sbatch"), ("pbs", "qsub"), ("sge", "qsub"), ("lsf", "bsub")])
def test_run_accepts_the_flags_of_a_cluster(kind, program, cli, small_file, tmp_path, monkeypatch):
    """With nothing on the PATH, it gets as far as looking for the batch system."""
    monkeypatch.setenv("PATH", str(tmp_path))
    queue = "--partition" if kind == "slurm" else "--queue"
    flags = ("--cluster", kind, "--jobs", 3, queue, "short", "--interface", "lo", *BATCH)
    code, _, err = cli("run", small_file, "-o", "s.zarr", *flags)
    assert code == 2 and f"needs {program}" in err


@pytest.mark.parametrize(("output", "queue"), [("-o", "--partition"), ("--output", "--queue")])
def test_submit(output, queue, printed, small_file):
    script = printed("submit", small_file, output, "s.zarr", "--shards", 1, queue, "short", *BATCH, "--dry-run")
    for directive in (
        "array=0",
        "cpus-per-task=2",
        "mem=",
        "time=1:00:00",
        "partition=short",
        "account=lab",
        "qos=low",
    ):
        assert f"#SBATCH --{directive}" in script
    assert not Path("s.zarr").exists()


def test_compare(printed, small_store):
    assert "goh_theorem_2" in printed("compare", small_store)
    flags = ("--condition", "mine = K > 1", "--condition", "K < 3", "--implies", "local", "--json")
    found = json.loads(printed("compare", small_store, *flags))
    assert {"model", "points", "pending", "verdicts", "conditions", "lyapunov", "sets", "caveat"} <= set(found)
    mine = found["conditions"]["mine"]
    assert (mine["implies"], mine["holds"], mine["confirmed"], mine["contradicted"]) == ("local", 8, 4, 4)
    assert found["conditions"]["K < 3"]["coverage"] == 1


@pytest.mark.parametrize(
    ("flags", "drawn", "absent"),
    [
        ("--output f.svg --x d --y K --facet w --title Mine --condition hopf", "Mine", "goh_theorem_2"),
        ("-o f.svg -x K -y d --worst --condition mine=K<3 --implies local --boundary b.csv", "mine", "hopf"),
        ("-o f.svg --show lyapunov --lyapunov goh --at w=1 --no-conditions", "increases", "hopf"),
        ("-o f.svg --show starts --at K=4 --at d=0.2 --at w=1", "oscillating", "global"),
    ],
)
def test_plot(flags, drawn, absent, printed, small_store):
    Path("b.csv").write_text("K,d\n1,0.2\n2,0.25\n", encoding="utf-8")
    printed("plot", small_store, *flags.split())
    assert drawn in text_of("f.svg") and absent not in text_of("f.svg")


@pytest.mark.parametrize("show", ["verdict", "vdot", "basin", "time", "abscissa"])
def test_plot_shows(show, printed, small_store):
    printed("plot", small_store, "-o", "f.pdf", "--show", show, "--at", "w=1")
    assert Path("f.pdf").read_bytes().startswith(b"%PDF")


def test_report(printed, small_store):
    printed("report", small_store, "--output", "page.html")
    assert "goh_theorem_2" in text_of("page.html")


def test_explain(printed, small_store):
    flags = ("start=1", "--output", "f.png", "--x", "P", "--y", "H", "--lyapunov", "goh")
    assert "Verdict: global" in printed("explain", small_store, "K=2", "d=0.2", "w=1", *flags)
    flags = ("--exact", "-o", "f.svg", "-x", "H", "-y", "P")
    assert "Verdict: unstable" in printed("explain", small_store, "K=2.6", "d=0.2", "w=1", *flags)
    assert Path("f.png").read_bytes().startswith(b"\x89PNG") and "<svg" in text_of("f.svg")


def test_refine(printed, small_store):
    flags = ("--resolution", 5, "--budget", 2, "--most-points", 1000, "--thorough", "--workers", 1)
    printed("refine", small_store, "--output", "fine.zarr", "--x", "K", "--y", "d", "--boundary", "b.csv", *flags)
    printed("refine", small_store, "-o", "other.zarr", "-x", "d", "-y", "K", "--resolution", 5)
    for file in ("b.csv", "other-boundary.csv"):
        rows = list(csv.DictReader(text_of(file).splitlines()))
        assert {"K", "d", "w", "curve", "between"} <= set(rows[0])
        assert {"global", "unstable"} in [set(row["between"].split("/")) for row in rows]


def test_export(printed, small_store):
    printed("export", small_store, "--output", "points.csv", "--at", "w=1", "--at", "d=0.2")
    rows = list(csv.DictReader(text_of("points.csv").splitlines()))
    assert [row["verdict"] for row in rows] == ["infeasible", "global", "unstable"]
    assert float(rows[1]["equilibrium.H"]) == pytest.approx(2 / 3) and "witness.goh.H" in rows[1]
    printed("export", small_store, "-o", "points.nc")
    with xarray.open_dataset("points.nc") as points:
        assert scanner.compare(points).verdicts["global"] == 4
