"""Every command on scans that have a state space of their own."""

import numpy as np
import pandas
import pytest

import scanner
from scanner import InputError, Scan
from scanner_kernels.codes import Outcome

POINT = {"b": 2.5, "N": 1e5}


@pytest.fixture
def command(cli, tmp_path, monkeypatch):
    """`command(scan, "compare")` runs the scan and then the command, and gives the words that the last printed."""
    monkeypatch.chdir(tmp_path)

    def run(scan, name, *more):
        (tmp_path / "scan.toml").write_text(scan.to_toml(), encoding="utf-8")
        done = cli("run", "scan.toml", "-o", "scan.zarr")
        if name != "run":
            done = cli(name, "scan.toml" if name == "check" else "scan.zarr", *more)
        assert done.code == 0, done.err
        return " ".join(done.out.split())

    return run


def shaded(ax):
    """The vertices of what is drawn as outside the domain."""
    return np.vstack([path.vertices for item in ax.collections if item.zorder == 0.5 for path in item.get_paths()])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("sirs", "S + I + R, which all starts share"),
        ("triangle", "I + R <= room*N"),
        ("game", "2, of 3 states"),
        ("pendulum", "u, taken modulo 2 pi"),
    ],
)
def test_check_and_the_report_state_the_state_space(name, phrase, command, request, tmp_path):
    scan = request.getfixturevalue(name)
    assert phrase in command(scan, "check")
    command(scan, "report", "-o", "report.html")
    assert phrase.replace("<", "&lt;") in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_loose_total_is_named_with_the_line_to_add(command, sirs):
    loose = sirs.replace(initial={"R": {"min": 0, "max": "N"}})
    for words in (["run"], ["compare"], ["explain", "b=2.5", "N=1"], ["refine", "-o", "fine.zarr"]):
        assert 'domain = "S + I + R == total"' in command(loose, *words)
    assert "No budget can decide the 8" in command(loose, "refine", "-o", "fine.zarr")


def test_a_total_that_only_one_point_conserves_is_named(command):
    model = {"positive": ["S", "I"], "equations": {"S": "mu*(1 - S) + I - 2*S*I", "I": "2*S*I - (1 + mu)*I"}}
    assert "conserve S + I at 1 point: mu = 0." in command(Scan(model, {"mu": [0, 0.1]}), "run")
    found = scanner.explain("scan.zarr", mu=0)
    assert found.second_opinion.orbit.states.sum(axis=1) == pytest.approx(found.second_opinion.start.sum(), rel=1e-12)


def test_the_summary_says_where_the_flow_leaves_and_what_was_not_counted(command, triangle):
    grid = {"min": 1e5, "max": 9e5, "n": 5}
    scan = triangle.replace(parameters={"b": [0.1, 2], "q": 1, "room": 0.95}, initial={"I": grid, "R": grid})
    text = command(scan, "run")
    assert "the flow leaves the domain at 1 point: b = 2, where a trajectory reaches I = " in text
    assert "Not counted: 25 at an infeasible point; 15 outside the domain" in text
    assert "It was outside the domain at t = " in command(scan, "explain", "b=2", "I_init=7e5", "R_init=1e5")
    with pytest.raises(InputError, match="outside the domain"):
        scanner.explain("scan.zarr", b=2, I_init=9e5, R_init=9e5)


@pytest.mark.slow
@pytest.mark.parametrize("keep", ["trajectories", "points"])
def test_the_second_opinion_takes_a_real_start_and_stays_on_a_simplex_that_repels(game, keep):
    found = scanner.explain(scanner.run(game.replace(output={"keep": keep})), c=-20)
    opinion = found.second_opinion
    assert (scanner.run(game).initial.sel(c=-20).values == opinion.start).all(axis=1).any()
    assert (opinion.orbit.outcome, opinion.agrees) == (Outcome.CONVERGED, True)
    np.testing.assert_allclose(opinion.orbit.states.sum(axis=1), 1, rtol=1e-12)
    np.testing.assert_allclose([other.state for other in found.others], np.eye(3)[::-1])
    np.testing.assert_allclose([other.eigenvalues for other in found.others], [[2, -1]] * 3)


def test_a_state_that_starts_at_zero_enters(sirs):
    found = scanner.explain(scanner.run(sirs.replace(parameters=POINT, initial={"S": 9e4, "I": 1e4, "R": 0})))
    assert found.second_opinion.orbit.outcome == Outcome.CONVERGED
    assert found.second_opinion.orbit.states[-1] == pytest.approx(found.target.state, rel=1e-3)


@pytest.mark.parametrize("torque", [0.5, -0.5])
def test_the_second_opinion_knows_a_full_turn(pendulum, torque, tmp_path):
    results = scanner.run(pendulum).sel(torque=torque).load()
    found = scanner.explain(results)
    assert found.second_opinion.agrees
    assert found.second_opinion.orbit.period == pytest.approx(float(results.period.max()), rel=1e-4)
    assert [other.kind for other in found.others] == ["saddle"]
    assert np.ptp(found.plot(tmp_path / "why.png")["portrait"].get_xlim()) == pytest.approx(2 * np.pi)
    assert scanner.explain(results, start=int(results.outcome.argmin("start"))).second_opinion.agrees


def test_a_placed_start_is_chosen_by_its_number_or_its_value(sirs):
    results = scanner.run(sirs)
    start = results.initial.sel(POINT).values[5]
    for choice in ({"start": 5}, {"S_init": start[0] + 1}, {"R_init": start[2], "I_init": start[1]}):
        assert scanner.explain(results, POINT | choice).second_opinion.start.tolist() == start.tolist()
    points_only = scanner.run(sirs.replace(output={"keep": "points"}))
    with pytest.raises(InputError, match="--exact"):
        scanner.explain(points_only, POINT, start=5)
    found = scanner.explain(points_only, b=1.7, N=2e5, start=5, exact=True)
    assert found.second_opinion.start == pytest.approx(2 * start)
    assert found.lyapunov["square"].confirmation.confirmed


def test_only_equilibria_in_the_domain_are_listed():
    model = {"equations": {"x": "x**3 - x"}, "domain": "x < 0.9 and x > -1.5"}
    assert [other.state.tolist() for other in scanner.explain(scanner.run(Scan(model))).others] == [[-1]]


def test_figures_shade_what_is_outside_the_domain(sirs, triangle, tmp_path):
    portrait = scanner.explain(scanner.run(sirs), POINT).plot(tmp_path / "why.png")["portrait"]
    corners = shaded(portrait)
    for column, labels in enumerate((portrait.get_xticklabels(), portrait.get_yticklabels())):
        corners[:, column] = 10 ** corners[:, column] if "10^" in labels[0].get_text() else corners[:, column]
    assert corners.sum(axis=1).min() == pytest.approx(1e5, rel=0.01)
    results = scanner.run(triangle).sel(b=2, q=1)
    ax = scanner.plot(results, "starts", output=tmp_path / "starts.png")
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), results.initial)
    assert shaded(ax).sum(axis=1).min() == pytest.approx(1e6)


@pytest.mark.slow
@pytest.mark.parametrize("highest", ["N", "N - S"])
def test_a_placed_grid_is_drawn_at_its_values(sirs, highest, tmp_path):
    initial = {"S": {"min": 0, "max": "N", "n": 6}, "I": {"min": 0, "max": highest, "n": 6}}
    results = scanner.run(sirs.replace(initial=initial))
    for axes in ({}, {"x": "R", "y": "I_init"}):
        ax = scanner.plot(results, "starts", at=POINT, output=tmp_path / "starts.png", **axes)
        assert np.ptp(ax.get_xlim()) == pytest.approx(1.15e5, rel=0.15)
    for choice in ({"S_fraction": 0.4, "I_init": 1.2e4}, {"S_init": 4e4, "I_fraction": 0.2}):
        start = scanner.explain(results, POINT | choice).second_opinion.start
        assert start[:2] == pytest.approx([4e4, 2e4 if highest == "N" else 1.2e4])
    scanner.write_report(results.sel(POINT), tmp_path / "report.html")


def test_export_refine_and_verify(command, sirs):
    scan = sirs.replace(parameters={"b": {"min": 0.11, "max": 0.51, "n": 3}, "N": 100})
    command(scan, "export", "-o", "points.csv")
    assert pandas.read_csv("points.csv").reason.tolist() == ["no_target", "all_converged", "all_converged"]
    command(scan, "export", "-o", "points.nc")
    assert '"damaged_files": []' in command(scan, "status", "--verify", "--json")
    command(scan, "refine", "-o", "fine.zarr", "--resolution", "200")
    assert pandas.read_csv("fine-boundary.csv").b.tolist() == pytest.approx([0.2], abs=0.002)
