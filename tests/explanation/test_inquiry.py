import numpy as np
import pytest

import scanner
from scanner import InputError, Scan
from scanner_kernels.codes import LyapunovVerdict, Outcome, Verdict

TABLES = {"parameters": {"K": [0.3, 1.2, 2.0, 4.0], "d": 0.2}, "sampling": {"initial": 8}}
PREY = 0.2 / 0.3


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("explain") / "goh.zarr"
    scanner.run(Scan("goh-type2", **TABLES), path)
    return path


def test_a_stable_point_where_the_function_fails(store):
    found = scanner.explain(store, K=2.1)
    assert (found.verdict, found.parameters["K"], found.asked) == (Verdict.GLOBAL, 2, {"K": 2.1})
    assert found.target.kind == "stable focus"
    np.testing.assert_allclose([other.state for other in found.others], [[0, 0], [2, 0]])
    (sides,) = found.conditions["goh_theorem_2"].sides
    assert (sides.left, sides.right, sides.true) == (2, pytest.approx(PREY + 1), False)
    goh = found.lyapunov["goh"]
    prey = goh.witness[0]
    assert goh.verdict == LyapunovVerdict.INCREASES
    assert float(goh.confirmation.value) == pytest.approx((prey - PREY) ** 2 * (1 - PREY - prey) / (2 * (1 + prey)))
    assert (found.second_opinion.orbit.outcome, found.second_opinion.agrees) == (Outcome.CONVERGED, True)


def test_scipy_finds_the_period_that_the_scan_stored(store):
    opinion = scanner.explain(store, K=4, start=3).second_opinion
    stored = scanner.open(store).sel(K=4).isel(start=3)
    assert opinion.start.tolist() == [stored["H_init"].values, stored["P_init"].values]
    assert opinion.agrees
    assert opinion.orbit.period == pytest.approx(float(stored["period"]), rel=1e-2)


def test_a_false_stored_outcome_or_witness_is_called_out(store):
    results = scanner.open(store).load()
    results["outcome"][:] = Outcome.CONVERGED
    results["witness"][:] = 50.0
    text = str(scanner.explain(results, K=4))
    assert "DISAGREE" in text
    assert "NOT CONFIRMED" in text


def test_the_command_prints_the_account_and_draws_the_figure(cli, store, tmp_path):
    done = cli("explain", store, "K=4", "-o", tmp_path / "why.pdf")
    assert done.code == 0
    for phrase in ("Verdict: unstable", "4 <= 1.66667 is false", "50-digit arithmetic: confirmed", "The two agree"):
        assert phrase in done.out
    assert (tmp_path / "why.pdf").read_bytes().startswith(b"%PDF")


def test_the_figure_shades_exactly_where_v_rises(store, tmp_path):
    axes = scanner.explain(store, K=2).plot(tmp_path / "why.png")
    assert set(axes) == {"portrait", "states", "lyapunov", "witness"}
    edge = axes["portrait"].collections[0].get_paths()[0].vertices[:, 0].max()
    logarithmic = "10^" in axes["portrait"].get_xticklabels()[0].get_text()
    assert (10**edge if logarithmic else edge) == pytest.approx(2 - PREY - 1, rel=0.03)


def test_an_infeasible_point_shows_where_a_start_goes_instead(store, tmp_path):
    found = scanner.explain(store, K=0.3)
    assert "no possible state" in str(found)
    assert found.second_opinion.orbit.states[-1] == pytest.approx([0.3, 0], abs=1e-3)
    assert set(found.plot(tmp_path / "why.png")) == {"portrait", "states"}


def test_exact_scans_values_that_the_store_lacks(store):
    found = scanner.explain(store, {"K": 2.5, "d": "1/4"}, exact=True)
    assert (found.verdict, found.asked) == (Verdict.GLOBAL, {})
    assert found.scope["H_star"] == pytest.approx(1)


def test_samples_without_trajectories_are_found_by_index_or_by_value():
    rows = {"K": {"rows": [1.2, 4.0]}, "d": {"rows": [0.3, 0.2]}}
    results = scanner.run(Scan("goh-type2", rows, sampling={"initial": 4}, output={"keep": "points"}))
    by_index, by_value = scanner.explain(results, sample=1), scanner.explain(results, K=3.5, d=0.21)
    assert by_index.parameters == by_value.parameters
    assert (by_index.second_opinion.stored, by_index.second_opinion.agrees) == (Outcome.OSCILLATING, True)


@pytest.mark.parametrize(("name", "states"), [("logistic", 1), ("goh-spheres", 3)])
def test_one_state_and_many(name, states, tmp_path):
    base = Scan(name)
    middle = dict(zip(base.points.names, base.points.take([base.points.size // 2])[0].tolist(), strict=True))
    scan = base.replace(parameters=middle, initial=dict.fromkeys(base.model.states, (0.9, 2.5)))
    found = scanner.explain(scanner.run(scan))
    portrait = found.plot(tmp_path / "why.svg")["portrait"]
    assert found.second_opinion.agrees is not False
    assert ("/dt" in portrait.get_ylabel(), "projected" in portrait.get_title()) == (states == 1, states == 3)


def test_a_pending_point_says_how_to_go_on(store):
    results = scanner.open(store).load()
    results["verdict"][:] = Verdict.PENDING
    with pytest.raises(InputError, match=r"pending.*--exact"):
        scanner.explain(results, K=2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Give a value for K"),
        (["k=2"], "Did you mean 'K'"),
        (["K"], "NAME=VALUE"),
        (["K=nan"], "'K'"),
        (["K=90"], "from 0.3 to 4"),
        (["K=2", "d=0.3"], "fixed at 0.2"),
        (["K=2", "start=8"], "from 0 to 7"),
        (["K=2", "-o", "why.png", "--x", "Q"], "not a state"),
    ],
)
def test_bad_places_are_refused_with_the_remedy(cli, store, words, message):
    done = cli("explain", store, *words)
    assert done.code == 2
    assert message in done.err
