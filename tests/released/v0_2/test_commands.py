"""The commands, flags and JSON keys that release 0.2 added."""

import csv
import json
from pathlib import Path

import pytest

import scanner

PATIENT = 3600
BATCH = ("--cores", 2, "--memory", "4GB", "--time", "1:00:00", "--account", "lab", "--directive=--qos=low")
SHARE = {"target": None, "stable": 4, "proved": 4, "undecided": 0, "contradicted": 0}


def text_of(file):
    return Path(file).read_text(encoding="utf-8")


def rows_of(file):
    return list(csv.DictReader(text_of(file).splitlines()))


def test_the_program_lists_prove(printed):
    assert "prove" in printed("--help")
    assert "scanner prove" in printed("prove", "-h")


@pytest.mark.parametrize("name", ["seir", "virus-immunity", "two-strains"])
def test_models_and_init(name, printed):
    assert name in [line.partition(" ")[0] for line in printed("models").splitlines()]
    assert scanner.Scan.from_toml(printed("init", name)) == scanner.Scan(name)


@pytest.mark.parametrize("file", ["decay.xml", "decay.ode"])
def test_init_imports_a_file(file, printed, scans):
    imported = scanner.Scan.from_toml(scanner.import_model(scans / file))
    assert scanner.Scan.from_toml(printed("init", scans / file)) == imported


def test_check_shows_the_state_space(printed, scans):
    text = printed("check", scans / "epidemic.toml")
    assert "S + I + R == N" in text
    assert "disease_free" in text


def test_submit_with_a_throttle(printed, small_file):
    script = printed("submit", small_file, "-o", "s.zarr", "--shards", 1, "--throttle", 3, "--dry-run")
    assert "#SBATCH --array=0%3" in script


def test_compare(printed, epidemic_store):
    flags = ("--condition", "mine = b < 0.3", "--target", "disease_free", "--json")
    found = json.loads(printed("compare", epidemic_store, *flags))
    assert found["targets"]["disease_free"]["global"] == 1
    assert found["conditions"]["mine"]["confirmed"] == 1
    assert found["conditions"]["persists"]["target"] is None
    for table, name in (("conditions", "mine"), ("lyapunov", "infected"), ("sets", "few")):
        assert found[table][name]["target"] == "disease_free"


def test_compare_with_theorems(printed, proved_store):
    found = json.loads(printed("compare", proved_store, "--json"))
    assert SHARE.items() <= found["proved"][0].items()
    assert {"kind", "text", "holds", "confirmed", "contradicted", "coverage"} <= set(found["theorems"]["Theorem 1"])


@pytest.mark.parametrize(
    ("flags", "drawn", "absent"),
    [
        ("--target disease_free", "dies_out", "persists"),
        ("--show regime", "disease free", "persists"),
        ("--show reason", "converged", "dies_out"),
    ],
)
def test_plot(flags, drawn, absent, printed, epidemic_store):
    printed("plot", epidemic_store, "-o", "f.svg", *flags.split())
    assert drawn in text_of("f.svg")
    assert absent not in text_of("f.svg")


def test_explain(printed, epidemic_store):
    assert "Verdict: global" in printed("explain", epidemic_store, "b=0.1", "--target", "disease_free")


@pytest.mark.parametrize("quiet", ["-q", "--quiet"])
def test_refine(quiet, cli, epidemic_store):
    code, _, err = cli(
        "refine", epidemic_store, "-o", "fine.zarr", "--target", "disease_free", "--resolution", 6, quiet
    )
    assert (code, err) == (0, "")
    assert [float(row["b"]) for row in rows_of("fine-boundary.csv")] == pytest.approx([0.2], abs=0.1)


def test_refine_on_a_scheduler(printed, small_store, local_cluster):
    with local_cluster(n_workers=1, threads_per_worker=1, processes=False) as cluster:
        printed("refine", small_store, "-o", "fine.zarr", "--resolution", 5, "--scheduler", cluster.scheduler_address)
    assert scanner.open("fine.zarr").refined_verdict.size > 0


@pytest.mark.parametrize(("kind", "program"), [("slurm", "sbatch"), ("pbs", "qsub"), ("sge", "qsub"), ("lsf", "bsub")])
def test_refine_accepts_the_flags_of_a_cluster(kind, program, cli, small_store, tmp_path, monkeypatch):
    """With nothing on the PATH, it gets as far as looking for the batch system."""
    monkeypatch.setenv("PATH", str(tmp_path))
    queue = "--partition" if kind == "slurm" else "--queue"
    flags = ("--cluster", kind, "--jobs", 3, queue, "short", "--interface", "lo", *BATCH)
    code, _, err = cli("refine", small_store, "-o", "fine.zarr", *flags)
    assert code == 2
    assert f"needs {program}" in err


def test_prove(cli, small_store):
    code, out, err = cli("prove", small_store, "--output", "p.zarr", "--latex", "t.tex", "--budget", PATIENT, "--quiet")
    assert (code, err) == (0, "")
    assert "Theorem 1" in out
    assert r"\begin{proof}" in text_of("t.tex")


def test_prove_prints_json(printed, small_store):
    found = json.loads(printed("prove", small_store, "-o", "p.zarr", "--budget", PATIENT, "--json", "-q"))
    keys = "number kind target candidate function condition statement proof latex holds coverage symbols certificate"
    assert set(keys.split()) <= set(found["theorems"][0])
    assert SHARE.items() <= found["shares"][0].items()


def test_prove_prints_its_obstacles(printed, small_store):
    found = json.loads(printed("prove", small_store, "-o", "p.zarr", "--budget", 1e-9, "--json"))
    assert bool(found["obstacles"]) == (found["shares"][0]["proved"] < 4)
    for obstacle in found["obstacles"]:
        assert {"target", "step", "at"} <= set(obstacle)


def test_export(printed, epidemic_store):
    printed("export", epidemic_store, "-o", "points.csv")
    rows = rows_of("points.csv")
    assert [row["reason"] for row in rows] == ["no_target", "all_converged", "all_converged"]
    assert [row["target_verdict.disease_free"] for row in rows] == ["global", "unstable", "unstable"]
    assert float(rows[0]["target_equilibrium.disease_free.S"]) == pytest.approx(100)


def test_export_with_proofs(printed, proved_store):
    printed("export", proved_store, "-o", "points.csv")
    for row in rows_of("points.csv"):
        assert (row["proof"] != "none") == (row["verdict"] == "global")
