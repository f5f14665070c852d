"""Whole scans on domains, totals and angles, against known answers and against models reduced by hand."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw

import scanner
from benchmarks.closed import NETWORKS
from scanner import Scan
from scanner.evaluate import Evaluator
from scanner_kernels.codes import LyapunovVerdict, Outcome, Reason, Verdict


def solved(scan):
    return scanner.run(scan, progress=False).load()


def test_a_closed_epidemic_is_global_above_its_threshold(sirs):
    results = solved(sirs)
    assert (results.verdict.sel(b=0.1) == Verdict.INFEASIBLE).all()
    above = results.sel(b=slice(0.2, None))
    assert (above.verdict == Verdict.GLOBAL).all()
    assert (above.lyapunov_verdict.sel(lyapunov="shifted") == LyapunovVerdict.HOLDS).all()
    s = 0.2 / above.b.values
    shares = np.column_stack([s, (1 - s) / 6, 5 * (1 - s) / 6])
    np.testing.assert_allclose(above.equilibrium, shares[:, None] * [[1], [1e5]], rtol=1e-9)
    trace = -(above.b.values * shares[:, 1] + 0.04)
    np.testing.assert_allclose(above.eigenvalue_real.sum("eigenvalue"), np.column_stack([trace, trace]), rtol=1e-8)


def test_starts_that_differ_in_a_total_decide_nothing(sirs):
    results = solved(sirs.replace(initial={"R": {"min": 0, "max": "N"}}))
    assert (results.verdict == Verdict.UNDECIDED).all()
    assert (results.reason == Reason.CONSERVED_TOTAL).all()
    assert scanner.compare(results).conditions["threshold"].contradicted == 0


def test_one_outbreak_reaches_its_final_size(sirs):
    parameters = {"b": [0.1, 0.5], "g": 0.3, "m": 0, "N": 1}
    scan = sirs.replace(parameters=parameters, initial={"S": 1, "I": 1e-6, "R": 0}, solver={"integrate": "all"})
    results, ratio = solved(scan), np.array([0.1, 0.5]) / 0.3
    assert (results.outcome == Outcome.OTHER_EQUILIBRIUM).all()
    final_size = -lambertw(-ratio * np.exp(-ratio * (1 + 1e-6))).real / ratio
    np.testing.assert_allclose(results.final.sel(state="S"), final_size, rtol=1e-5)


def test_two_receptors_share_a_ligand_from_a_start_with_no_complexes():
    model = {
        "positive": ["A", "B", "L", "AL", "BL"],
        "define": {"first": "0.05*A*L - 4e-4*AL", "second": "1e-5*B*L - 0.1*BL"},
        "equations": {"A": "-first", "B": "-second", "L": "-first - second", "AL": "first", "BL": "second"},
    }
    results = solved(Scan(model, {}, {"A": 25, "B": 1800, "L": 150, "AL": 0, "BL": 0}))
    free = brentq(lambda x: x + 25 * x / (x + 8e-3) + 1800 * x / (x + 1e4) - 150, 0, 150, xtol=1e-13)
    a, b = 25 * 8e-3 / (free + 8e-3), 1800 * 1e4 / (free + 1e4)
    np.testing.assert_allclose(results.equilibrium, [a, b, free, 25 - a, 1800 - b], rtol=1e-9)
    assert (results.outcome, results.sizes["eigenvalue"]) == (Outcome.CONVERGED, 2)


def test_a_theorem_about_a_feasible_region_is_judged_there(triangle):
    results = solved(triangle)
    assert (results.verdict == Verdict.GLOBAL).all()
    assert (results.lyapunov_verdict.sel(q=1) == LyapunovVerdict.HOLDS).all()
    assert results.domain_exit.isnull().all()


def test_a_witness_lies_in_the_domain_where_v_is_defined(triangle, sirs):
    witnesses = solved(triangle).witness.values.reshape(-1, 2)
    witnesses = witnesses[np.isfinite(witnesses[:, 0])]
    assert len(witnesses) >= 3
    assert (witnesses > 0).all()
    assert (witnesses.sum(axis=1) <= 1e6 * (1 + 1e-12)).all()
    on_total = solved(sirs).witness.sel(lyapunov="square", b=slice(0.2, None))
    assert (on_total > 0).all()
    np.testing.assert_allclose(on_total.sum("state") / on_total.N, 1, rtol=1e-12)


def test_a_witness_lies_in_the_box_of_the_starts():
    """dV/dt = I (R0 S/N - 1) is positive only for S > N/R0. The logarithm is undefined for large I."""
    model = {
        "positive": ["S", "I"],
        "equations": {"S": "2e-4*(N - S) - R0*S*I/N", "I": "R0*S*I/N - I"},
        "equilibrium": {"S": "N", "I": "0"},
        "lyapunov": {"linear": "I", "partial": "I + (S - N)**2*log(2 + S/N - 1e-5*I)/N"},
    }
    box = {"min": 0, "max": 1e6}
    results = solved(Scan(model, {"R0": [0.4, 1, 1.01, 3], "N": 1e6}, {"S": box, "I": box}, sampling={"initial": 16}))
    holds = results.lyapunov_verdict.sel(lyapunov="linear") == LyapunovVerdict.HOLDS
    assert holds.values.tolist() == [True, True, False, False]
    assert results.witness.sel(lyapunov="linear").max() <= 1e6
    s, i = results.witness.sel(lyapunov="partial").dropna("R0").values.T
    assert len(s)
    assert (2 + s / 1e6 - 1e-5 * i > 0).all()


def test_a_flow_that_leaves_the_domain_is_not_global(triangle):
    results = solved(triangle.replace(parameters={"b": 2, "q": 1, "room": 0.95}))
    assert (results.verdict, results.reason) == (Verdict.UNDECIDED, Reason.LEFT_DOMAIN)
    assert results.domain_exit.sum() > 0.95e6


def test_paths_stay_on_a_simplex_that_repels(game):
    results = solved(game)
    assert (results.verdict == Verdict.GLOBAL).all()
    np.testing.assert_allclose(results.equilibrium, 1 / 3, rtol=1e-12)
    np.testing.assert_allclose(results.eigenvalue_real, -1 / 6, rtol=1e-9)
    np.testing.assert_allclose(results.final.sum("state"), 1, rtol=1e-6)


def test_full_turns_of_a_pendulum_are_closed_orbits(pendulum):
    results = solved(pendulum).sel(torque=0.5)
    starts = np.concatenate([results.u_init, results.v_init])

    def rates(_, x):
        return np.concatenate([x[64:], 0.5 - 0.1 * x[64:] - np.sin(x[:64])])

    turning = solve_ivp(rates, (0, 150), starts, "DOP853", rtol=1e-9).y[64:, -1] > 2
    assert 32 < turning.sum() < 64
    np.testing.assert_array_equal(results.outcome, np.where(turning, Outcome.OSCILLATING, Outcome.CONVERGED))
    assert results.verdict == Verdict.LOCAL


def test_of_equally_stable_equilibria_the_target_is_the_one_that_the_starts_reach(pendulum):
    initial = {"u": {"min": -2.5, "max": 2.5}, "v": {"min": -1, "max": 1}}
    parameters = {"torque": 0, "a": [0.3, 0.5, 1, 2, 3]}
    results = solved(pendulum.replace(model={"angles": False}, parameters=parameters, initial=initial))
    np.testing.assert_allclose(results.equilibrium, 0, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Compartments", "Mass action"])
def test_a_closed_model_agrees_with_its_twin_reduced_by_hand(name):
    network = NETWORKS[name]
    closed, twin = map(solved, network.scans(points=150, starts=8, seed=7))
    np.testing.assert_array_equal(closed.verdict, twin.verdict)
    assert (closed.verdict == Verdict.GLOBAL).sum() > 30
    np.testing.assert_allclose(closed.equilibrium.sel(state=network.kept), twin.equilibrium, rtol=1e-7)
    np.testing.assert_allclose(closed.spectral_abscissa, twin.spectral_abscissa, rtol=1e-5)


@pytest.mark.parametrize("name", ["sirs", "game"])
def test_placed_starts_do_not_depend_on_blocks_or_workers(name, request, tmp_path):
    """With 10,000 starts a point spans several blocks. Here two of them are placed alone, at one point."""
    scan = request.getfixturevalue(name)
    parameters = {name: {"rows": scan.points.values()[-2:, i]} for i, name in enumerate(scan.points.names)}
    scan = scan.replace(parameters=parameters, sampling={"initial": 10_000})
    results = scanner.run(scan, tmp_path / "many.zarr", workers=2, progress=False).isel(sample=1, start=[9_000, 5])
    assert len(scanner.store.Store.open(tmp_path / "many.zarr").header.blocks) > 2
    evaluator = Evaluator(scan)
    alone, _ = evaluator.integrate(evaluator.survey(scan.points.take([1])), scan.starts.take([9_000, 5]))
    for variable in ("initial", "final", "steps"):
        assert results[variable].values.tobytes() == alone[variable].tobytes()
