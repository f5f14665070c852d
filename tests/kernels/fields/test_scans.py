"""Whole scans with a domain, and what their results say."""

import numpy as np
import pytest
from scipy.optimize import brentq

import scanner
from scanner.evaluate import Evaluator
from scanner_kernels.codes import LyapunovVerdict, Method, Outcome, Verdict


def run(scan):
    return scanner.run(scan, workers=1, progress=False).compute()


def test_wang_and_mas_example(ivlev):
    parameters = {"a": [1, 2], "d": [0.3, 0.5], "d1": [0, 0.003, 1], "d2": 0.05}
    found = run(ivlev(parameters, {"N": [0.02, 3], "P": 0.5}, space={"amplitude": 0.9}))
    assert (found.verdict == Verdict.GLOBAL).all() and (found.lyapunov_verdict == LyapunovVerdict.HOLDS).all()
    assert (found.max_vdot <= 0).all() and not found.vdot_violation.any()
    assert abs(found.final / found.equilibrium - 1).max() < 1e-2
    assert (found.method.sel(d1=1) == Method.CHEBYSHEV).all()


def test_both_sides_of_the_hopf_point(ivlev):
    def trace(a, d=0.4):
        n = -np.log(1 - d) / a
        return 1 - 2 * n - a * (1 - d) * n * (1 - n) / d

    hopf = brentq(trace, 2, 4)
    sides = hopf * np.array([0.98, 0.9999, 1.0001, 1.05])
    found = run(ivlev({"a": sides}, space={"cells": [4, 3]}, solver={"max_steps": 25_000}))
    np.testing.assert_allclose(found.spectral_abscissa, trace(sides) / 2, rtol=1e-6)
    assert found.verdict.values.tolist() == [Verdict.GLOBAL, Verdict.UNDECIDED, Verdict.UNSTABLE, Verdict.UNSTABLE]
    assert found.outcome.values.tolist() == [Outcome.CONVERGED, *[Outcome.UNDECIDED] * 2, Outcome.OSCILLATING]


def test_the_turing_threshold(schnakenberg):
    """At a = 0.1 and b = 0.9 the Jacobian is [[0.8, 1], [-1.8, -1]], so (0.8 D - 1)² = 4 D at the threshold."""
    threshold = max(np.roots([0.64, -5.6, 1]))
    wavenumber = np.sqrt((0.8 * threshold - 1) / (2 * threshold))
    space = {"lengths": [3 * np.pi / wavenumber], "cells": [48]}
    found = run(schnakenberg({"D": threshold * np.array([0.5, 0.999, 1.001, 2])}, space=space))
    assert found.verdict.values.tolist() == [Verdict.GLOBAL] * 2 + [Verdict.UNSTABLE] * 2
    assert (found.outcome[2:] == Outcome.OTHER_EQUILIBRIUM).all()
    assert found.condition_holds.values.ravel().tolist() == [1, 1, 0, 0]


def test_the_abscissa_is_that_of_the_whole_discrete_system(schnakenberg, laplacian):
    for lengths, verdict in (([9, 4], Verdict.UNSTABLE), ([2, 1], Verdict.GLOBAL)):  # no wave fits into the second
        scan = schnakenberg({"D": 20}, space={"lengths": lengths, "cells": [7, 5]})
        matrix = np.kron([[0.8, 1], [-1.8, -1]], np.eye(35)) + np.kron(np.diag([1, 20]), laplacian(np.eye(35), scan))
        found = run(scan)
        assert float(found.spectral_abscissa) == pytest.approx(np.linalg.eigvals(matrix).real.max())
        assert found.verdict == verdict


def test_starts_without_ripples_match_the_scan_without_a_domain(ivlev):
    solver = {"t_max": 15, "stop_early": False}
    flat = run(ivlev({"a": [1.5, 4]}, space={"amplitude": 0}, solver=solver))
    tables = ivlev({"a": [1.5, 4]}, solver=solver).to_dict()
    del tables["space"], tables["model"]["diffusion"]
    plain = run(scanner.Scan.from_dict(tables))
    np.testing.assert_allclose(flat.final, plain.final, rtol=1e-9)
    np.testing.assert_allclose(flat.max_vdot, 2 * plain.max_vdot, rtol=1e-9)


def test_the_solvers_limits(competition):
    found = run(competition(solver={"t_max": 0.5}))
    assert (found.t_end, found.outcome, found.verdict) == (0.5, Outcome.UNDECIDED, Verdict.UNDECIDED)
    found = run(competition(solver={"max_steps": 21}))
    assert (found.steps, found.outcome) == (21, Outcome.UNDECIDED)
    found = run(competition(solver={"t_max": 200, "stop_early": False}))
    assert (found.t_end, found.outcome) == (200, Outcome.CONVERGED)
    np.testing.assert_allclose(found.final, 2 / 3, rtol=1e-6)


def test_the_time_of_convergence(linear):
    assert float(run(linear({"r": 2})).convergence_time) == pytest.approx(np.log(1000) / 2, rel=0.02)


def test_results_do_not_depend_on_how_the_scan_is_cut(ivlev):
    scan = ivlev({"a": [1.5, 4]}, {"N": [0.2, 0.8, 2], "P": 0.3})
    evaluator, points, starts = Evaluator(scan), scan.points.values(), scan.starts.values()
    whole, _ = evaluator.integrate(evaluator.survey(points), starts)
    part, _ = evaluator.integrate(evaluator.survey(points[1:]), starts[2:], first=2)
    assert all(whole[name][1:, 2:].tobytes() == part[name].tobytes() for name in whole)
    threaded = scanner.run(scan, workers=2, progress=False)
    assert threaded.final.values.tobytes() == whole["final"].tobytes()
    assert (run(scan.replace(sampling={"seed": 1})).final != threaded.final).all()


def test_sets_concern_every_cell(cubic):
    found = run(cubic({"bound": [0.7, 4], "edge": [-1, 0]}, {"u": [-0.5, 0.5]}))
    assert found.set_broken.sel(set="upper").all()
    assert found.set_broken.sel(set="band", edge=0).values.tolist() == [1, 0]
    assert found.set_broken.sel(set="right", bound=4).values.tolist() == [1, 0]
    assert not run(cubic()).set_broken.any()


def test_diffusion_alone_can_raise_the_functional(linear, tmp_path):
    """D times V's Hessian is positive semi-definite exactly when c² (dx + dy)² <= 4 dx dy: here for dx <= 0.2545."""
    found = run(linear({"r": 0.01, "c": 0.9, "dx": [0.1, 0.25, 0.26, 1]}))
    assert (found.verdict == Verdict.GLOBAL).all()
    expected = [LyapunovVerdict.HOLDS] * 2 + [LyapunovVerdict.INCREASES] * 2
    assert found.lyapunov_verdict.values.ravel().tolist() == expected
    np.testing.assert_array_equal(found.safe_level.values.ravel(), [np.inf, np.inf, np.nan, np.nan])
    explanation = scanner.explain(found, dx=0.26)
    assert explanation.lyapunov["V"].confirmation.confirmed and "On the shortest wave" in str(explanation)
    scanner.write_report(found, tmp_path / "report.html")
    assert "not confirmed" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_rise_on_one_field_has_its_start_for_a_witness(linear):
    """V is convex near the target but not around the starts, and the reactions lower it everywhere."""
    scan = linear({"r": 0.01, "q": 1, "dy": 1}, {"x": {"min": 3, "max": 4, "n": 16}, "y": 3}, space={"cells": [2]})
    found = run(scan)
    first = int(np.flatnonzero(found.vdot_violation)[0])
    assert found.lyapunov_verdict == LyapunovVerdict.INCREASES and 0 < found.violation_count < 16
    np.testing.assert_array_equal(found.witness[0], scan.starts.values()[first])
    confirmation = scanner.explain(found).lyapunov["V"].confirmation
    assert confirmation.confirmed and float(confirmation.value) == pytest.approx(float(found.max_vdot[first, 0]))


@pytest.mark.parametrize("space", [{"cells": [11, 6]}, {"lengths": [2], "cells": [12]}])
def test_explain_repeats_a_field_and_draws_it(ivlev, space, tmp_path):
    found = run(ivlev({"a": 1.5}, {"N": [0.2, 0.8], "P": 0.3}, space=space))
    explanation = scanner.explain(found, N_init=0.8)
    again = explanation.replay
    assert (again.index, again.outcome, again.times[-1]) == (1, Outcome.CONVERGED, found.t_end[1])
    np.testing.assert_allclose(again.fields[-1].reshape(2, -1).mean(axis=1), found.final[1], rtol=1e-14)
    assert (np.diff(again.excess[:, 0]) < 0).all()
    assert np.trapezoid(again.vdot[:, 0], again.times) == pytest.approx(-again.excess[0, 0], rel=1e-2)
    assert set(explanation.plot(tmp_path / "why.svg")) == {"states", "lyapunov", "field N", "field P"}
