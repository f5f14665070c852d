import os
import subprocess
import sys

import nbclient
import nbformat
import numpy as np
import pytest

import scanner
from scanner import InputError, Scan
from scanner.evaluate import Evaluator
from scanner.execute import Job, Machines, local
from scanner.execute.cores import available_cores
from scanner.store import Shard, schema, totals_of
from scanner.store.store import Store
from scanner_kernels.codes import Outcome, Verdict

SCRIPT = """
import scanner
scan = scanner.Scan("goh-type2", parameters={"K": [0.5, 1.5, 4], "d": 0.2}, sampling={"initial": 8})
print(scanner.run(scan).verdict.values.tolist())
"""
SCRIPT_PRINTS = f"{[int(Verdict.INFEASIBLE), int(Verdict.GLOBAL), int(Verdict.UNSTABLE)]}\n"


def test_the_store_holds_what_one_call_on_the_whole_scan_gives(either_shape):
    scan, stored = either_shape.scan, scanner.open(either_shape.store)
    evaluator = Evaluator(scan)
    survey = evaluator.survey(scan.points.values())
    trajectories, tally = evaluator.integrate(survey, scan.starts.values())
    arrays = trajectories | evaluator.conclude(survey, tally)
    for name in (variable.name for variable in scan.variables):
        np.testing.assert_array_equal(stored[name].values.ravel(), arrays[name].ravel(), err_msg=name)


@pytest.mark.slow
def test_results_do_not_depend_on_workers_pieces_or_windows(either_shape, monkeypatch):
    monkeypatch.setattr(local, "PIECE_COST", 50)
    monkeypatch.setattr(local, "WINDOW", 150)
    results = scanner.run(either_shape.scan, workers=5)
    assert not results.chunks
    either_shape.assert_same(results)


def test_keeping_only_points_changes_none_of_them(either_shape):
    results = scanner.run(either_shape.scan.replace(output={"keep": "points"}))
    full = scanner.open(either_shape.store)
    assert set(results.data_vars) == {name for name in full.data_vars if "start" not in full[name].dims}
    for name in results.data_vars:
        np.testing.assert_array_equal(results[name], full[name], err_msg=name)


def test_coordinates_that_blocks_write_are_the_same(either_shape, tmp_path, monkeypatch):
    monkeypatch.setattr(schema, "LONG_COORDINATE", 1)
    either_shape.assert_same(scanner.run(either_shape.scan, tmp_path / "s.zarr"))


def test_a_resume_does_only_what_is_missing_whatever_the_order_of_the_file(many_points, tmp_path):
    path, tables = tmp_path / "s.zarr", many_points.scan.to_dict()
    first = Job.prepare(many_points.scan, path, Shard(0, 2)).run()
    written = {chunk: chunk.stat().st_ino for chunk in path.rglob("c.*")}
    for table in (tables["parameters"], tables["initial"], tables["model"]["equations"]):
        for key in reversed(list(table)):
            table[key] = table.pop(key)
    second = Job.prepare(Scan.from_dict(tables), path).run(Machines(workers=3))
    assert 0 < first.trajectories == many_points.scan.size - second.trajectories < many_points.scan.size
    assert written == {chunk: chunk.stat().st_ino for chunk in written}
    assert Job.prepare(many_points.scan, path).run().trajectories == 0
    many_points.assert_same(path)


def test_a_point_is_pending_until_all_its_starts_are_in(many_starts, tmp_path):
    count = len(Store.open(many_starts.store).header.blocks)
    for index in reversed(range(count)):
        results = scanner.run(many_starts.scan, tmp_path / "s.zarr", shard=(index, count))
        np.testing.assert_array_equal(results.verdict == 0, (results.outcome == 0).any("start"))
    many_starts.assert_same(results)


def test_a_store_is_enough_to_repeat_its_run(many_points):
    many_points.assert_same(scanner.run(many_points.store))


def test_totals_agree_with_the_arrays(many_points):
    totals, results = totals_of(Store.open(many_points.store)), scanner.open(many_points.store).load()
    assert totals.verdicts == {verdict: (results.verdict == verdict).sum() for verdict in Verdict if verdict}
    assert totals.outcomes[Outcome.CONVERGED] == (results.outcome == Outcome.CONVERGED).sum()
    assert totals.violations["goh"] == (results.vdot_violation == 1).sum()


def test_ten_billion_trajectories_start_at_once(tmp_path):
    axes = {"K": {"min": 1, "max": 8, "n": 1000}, "d": {"min": 0.1, "max": 0.4, "n": 1000}}
    scan = Scan("goh-type2", parameters=axes, sampling={"initial": 10**4}, output={"keep": "points"})
    job = Job.prepare(scan, tmp_path / "s.zarr")
    assert 1000 <= len(job.missing()) <= 10_000
    assert sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()) < 10**6


@pytest.mark.parametrize(
    ("scan", "options", "complaint"),
    [
        ({}, {"workers": 0}, "whole number"),
        ({}, {"workers": 1.5}, "whole number"),
        ({}, {"shard": "0/2"}, "needs a store"),
        ({}, {"store": "nowhere://bucket/s.zarr"}, "s3://"),
        ({}, {"store": ""}, "empty"),
        ({"sampling": {"initial": 10**8}}, {}, "Give a store"),
    ],
)
def test_bad_requests(scan, options, complaint):
    with pytest.raises(InputError, match=complaint):
        scanner.run(Scan("goh-type2", **scan), **options)


def test_the_allocation_of_a_batch_job_limits_the_cores(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert available_cores() == 1
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "100000")
    assert 1 <= available_cores() <= os.cpu_count()


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    printed = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert printed.stdout == SCRIPT_PRINTS


@pytest.mark.slow
def test_a_notebook_runs_a_scan_and_typesets_its_model(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in (SCRIPT, "scan.model")])
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    printed, shown = (cell.outputs for cell in notebook.cells)
    assert "".join(output.text for output in printed if output.name == "stdout") == SCRIPT_PRINTS
    assert r"\frac{dH}{dt}" in shown[0].data["text/latex"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"scan": scanner.Model({"x": "-x"})}, "is a Model"),
        ({"shard": 2}, "I/N"),
        ({"shard": (0.5, 2)}, "I/N"),
        ({"client": "tcp://127.0.0.1:1"}, "distributed.Client"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused_before_any_work(tmp_path, arguments, complaint):
    with pytest.raises(scanner.InputError, match=complaint):
        scanner.run(**{"scan": "goh-type2", "store": tmp_path / "s.zarr", **arguments})
    assert not list(tmp_path.iterdir())
