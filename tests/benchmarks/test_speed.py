"""The benchmark compares like with like. Nothing here is timed."""

import numpy as np
import pytest

from benchmarks.speed import solvers, tables
from benchmarks.speed.horizon import Curve, Run
from benchmarks.speed.maps import Timing
from benchmarks.speed.planes import PLANES
from benchmarks.speed.workloads import RATIONAL, WORKLOADS
from scanner.model import evaluate
from scanner_kernels.codes import Outcome, Verdict


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scanner", "numba"])
def test_solvers_approach_the_reference(name):
    workload = WORKLOADS[RATIONAL].cut(8, 4)
    loose, tight = (workload.errors(solvers.load(name).fixed_horizon(workload, "RK45", tol)()) for tol in (1e-5, 1e-10))
    assert tight.max() < 1e-7 < loose.max()


@pytest.mark.parametrize("key", WORKLOADS)
def test_peers_get_the_equations_of_the_scan(key):
    workload = WORKLOADS[key].cut(8, 8)
    model = workload.scan.model
    values = dict(zip([*model.parameters, *model.states], [*workload.parameters.T, *workload.starts.T], strict=True))
    written = workload.rates(workload.starts.T, workload.points.T, np.exp)
    np.testing.assert_allclose(written, [evaluate(rate, values) for rate in model.rates], rtol=1e-10)


def test_matched_rate_is_interpolated_and_never_extrapolated():
    def matched(*runs):
        return Curve("", {}, 0, [Run(0, rate, error) for error, rate in runs]).matched_rate()

    assert matched((1e-3, 900), (1e-5, 400), (1e-7, 100)) == pytest.approx(200)
    assert matched((1e-7, 100), (1e-9, 50)) == 100
    assert matched((1e-3, 900), (1e-5, 400)) is None


def test_the_ratio_is_to_the_fastest_peer_that_is_right():
    found = {"scanner": (1e-7, 600), "numba": (1e-7, 200), "scipy": (1e-7, 2), "heyoka": (0.1, 900)}
    curves = {name: Curve("", {}, 0, [Run(0, rate, error)]) for name, (error, rate) in found.items()}
    assert next(tables.horizon({RATIONAL: curves})).endswith("| 3 x scalar Numba |")
    timings = [Timing(name, True, {}, seconds) for name, seconds in [("scanner", 2), ("heyoka", 5), ("numba", None)]]
    assert "| 2 | 5 | not correct | 2.5 x heyoka |" in next(tables.maps({"virus": timings}))


@pytest.mark.parametrize("key", PLANES)
def test_peers_get_the_equations_of_the_map(key):
    plane = PLANES[key].of_side(4)
    plane = plane.take(np.flatnonzero(plane.exact != Verdict.INFEASIBLE))
    model, known = plane.scan.model, plane.known()
    logarithms = np.random.default_rng(0).normal(size=np.shape(known.equilibrium))
    states = np.exp(logarithms) * known.equilibrium
    values = dict(zip([*model.parameters, *model.states], [*plane.parameters.T, *states], strict=True))
    per_head = [evaluate(rate, values) for rate in model.rates] / states
    np.testing.assert_allclose(plane.rates(logarithms, known.constants, np.exp), per_head, rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(plane.rates(0 * logarithms, known.constants, np.exp), 0, atol=1e-7)


def test_a_map_is_held_to_the_exact_answer():
    plane = PLANES["goh-type2"].of_side(4)
    verdicts, outcomes = solvers.load("scanner").stability_map(plane, True)()
    assert plane.mistakes(verdicts, outcomes, True).tolist() == []

    stable, unstable = (np.flatnonzero(verdicts == verdict)[0] for verdict in (Verdict.GLOBAL, Verdict.UNSTABLE))
    verdicts[stable], outcomes[unstable, 0] = Verdict.UNDECIDED, Outcome.CONVERGED
    assert plane.mistakes(verdicts, outcomes, False).tolist() == [stable]
    assert set(plane.mistakes(verdicts, outcomes, True)) == {stable, unstable}
