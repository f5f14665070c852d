"""Models that are built to fool each shortcut. `shortcuts = false` follows every start itself."""

import numpy as np
import pytest

import scanner
from scanner import Model, Scan, catalogue
from scanner_kernels.codes import Outcome, Verdict


def box(half, centre=0):
    return {"min": centre - half, "max": centre + half}


@pytest.fixture
def both_ways(solve):
    """The results with shortcuts, once they are seen to agree with those without."""

    def run(model, parameters, initial, starts=16):
        short, whole = (
            solve(model, parameters, initial, sampling={"initial": starts}, solver={"shortcuts": shortcuts})
            for shortcuts in (True, False)
        )
        assert short.outcome.equals(whole.outcome)
        assert short.verdict.equals(whole.verdict)
        return short, whole

    return run


def test_a_second_sheet_however_near_is_not_taken_for_the_track(both_ways):
    """Starts above Z = 1 spiral in, and most of those below reach a cycle. The two sheets are about 3 a apart."""
    model = Model(
        {"x": "g*x - y", "y": "g*y + x", "Z": "z*(a^2*(4*r - 1)/(1 + r) - z^2)/(a^2 + z^2)"},
        define={"z": "Z - 1", "r": "x^2 + y^2", "g": "0.01*(-1 - 4*z/sqrt(a^2 + z^2)*r/(1 + r^2))"},
    )
    short, _ = both_ways(model, {"a": [4e-3, 1e-3, 1e-5]}, {"x": box(2), "y": box(2), "Z": box(1, 1)})
    assert (short.verdict == "local").all()
    assert (short.outcome.where(short.Z_init > 1, "converged") == "converged").all()
    assert ((short.outcome == "oscillating").sum("start") >= 4).all()


def test_a_track_on_a_plane_that_repels_further_in_is_not_joined(both_ways):
    """The guides start with u = v and keep it. Others come very near that plane, and leave it for a cycle."""
    model = Model(
        {"x": "g*x - y", "y": "g*y + x", "u": "-(u + v)/2 + h*d", "v": "-(u + v)/2 - h*d"},
        define={"r": "x^2 + y^2", "d": "(u - v)/2", "h": "0.4*r^2/(1 + r^4) - 0.05 - d^2", "g": "0.004*(20*d^2 - 1)"},
    )
    starts = {"x": box(0.2, 4.2), "y": box(0.2, 4.2), "u": box(1), "v": box(1)}
    short, _ = both_ways(model, {}, starts)
    assert short.verdict == "local"
    assert (short.outcome == "oscillating").sum() >= 8


def test_a_weak_focus_says_nothing_of_the_other_directions(solve):
    """The circle u^2 + v^2 = 1 repels, and that of radius 2 attracts."""
    model = Model(
        {"x": "-e*x - y", "y": "x - e*y", "u": "g*u - 3*v", "v": "g*v + 3*u"},
        define={"q": "u^2 + v^2", "g": "-(q - 1)*(q - 4)/(4 + q^2)"},
    )
    results = solve(model, {"e": [0.02, 0.009, 0.001, 1e-5]}, dict.fromkeys("xyuv", box(10)), sampling={"initial": 8})
    assert results.verdict.values.tolist()[:3] == ["local"] * 3
    beyond = results.u_init**2 + results.v_init**2 > 1
    assert (results.outcome.where(beyond, "oscillating") != "converged").all()


def test_a_thin_ring_of_cycles_around_a_weak_focus_is_not_passed_over(both_ways, solve):
    """Laps grow only where the radius is within 2% of 0.2."""
    model = Model({"x": "g*x - y", "y": "x + g*y"}, define={"g": "-e*(1 - 2*exp(-((x^2 + y^2 - 0.04)/0.0016)^2))"})
    short, _ = both_ways(model, {"e": [3e-3, 1e-3]}, {"x": box(1), "y": box(1)}, starts=4)
    assert (short.verdict == "local").all()
    weakest = solve(model, {"e": 1e-6}, {"x": [0.1, 0.3, 1], "y": 0})
    assert weakest.outcome.values.tolist() == ["converged", "undecided", "undecided"]


def test_the_shortcuts_are_taken_where_they_are_sound(both_ways, solve):
    model = Model({"x": "-e*x - y - x*r", "y": "x - e*y - y*r", "z": "x^2 - z"}, define={"r": "x^2 + y^2"})
    starts = dict.fromkeys("xyz", box(1))
    short, whole = both_ways(model, {"e": 3e-3}, starts)
    assert short.verdict == "global"
    assert short.steps.sum() < 0.5 * whole.steps.sum()
    verdicts = [solve(model, {"e": 0}, starts, solver={"shortcuts": on}).verdict for on in (True, False)]
    assert verdicts == ["global", "undecided"]


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue.names())
def test_shortcuts_change_no_result_of_a_built_in(name):
    tables = (scan := Scan(name)).to_dict()
    grids = {
        key: axis | {"n": 5} for key, axis in tables["parameters"].items() if isinstance(axis, dict) and "n" in axis
    }
    fewer = {key: min(count, 16) for key, count in tables["sampling"].items() if key != "seed"}
    scan = scan.replace(parameters=grids, sampling=fewer)
    short, whole = (scanner.run(scan.replace(solver={"shortcuts": on}), progress=False) for on in (True, False))
    for variable, unknown in (("verdict", Verdict.UNDECIDED), ("outcome", Outcome.UNDECIDED)):
        decided = whole[variable].values != unknown
        assert decided.mean() > 0.9
        np.testing.assert_array_equal(short[variable].values[decided], whole[variable].values[decided])
