"""Where starts are placed, against exact moments. Nothing here is compiled."""

import math

import numpy as np
import pytest

from scanner import Scan
from scanner.statespace import Span

COUNT = 1024


def decaying(states, **more):
    return {"equations": {state: f"-{state}" for state in states}, **more}


def ring(states, **more):
    return {"equations": {x: f"{states[i - 1]} - {x}" for i, x in enumerate(states)}, "positive": states, **more}


def starts_of(scan, cells=None, rows=slice(None)):
    """(points, starts, states)."""
    points = scan.points.values()[rows]
    values, span = dict(zip(scan.points.names, points.T, strict=True)), Span.unknown(scan.model, len(points))
    return scan.state_space.starts(values, scan.starts.values() if cells is None else cells, span)


def assert_mean(samples, exact):
    """Within four standard errors of independent draws."""
    assert (abs(samples.mean(axis=0) - exact) <= 4 * samples.std(axis=0) / math.sqrt(len(samples))).all()


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 10])
@pytest.mark.parametrize("relation", ["<=", "=="])
def test_a_simplex_is_filled_evenly(count, relation):
    """The shares are Dirichlet's with all exponents 1, and the slack of an inequality is one more share."""
    states, parts = [f"x{i}" for i in range(count)], count + (relation == "<=")
    model = ring(states, domain=f"{' + '.join(states)} {relation} N")
    scan = Scan(model, {"N": 50}, {x: {"min": 0, "max": "N"} for x in states}, sampling={"initial": COUNT})
    shares = starts_of(scan)[0] / 50
    assert (shares > 0).all()
    assert shares.sum(axis=1).max() <= 1 + 1e-13
    assert_mean(shares, 1 / parts)
    assert_mean(shares**2, 2 / (parts * (parts + 1)))
    assert_mean(shares * np.roll(shares, 1, axis=1), 1 / (parts * (parts + 1)))
    assert_mean(shares < 0.02, 1 - 0.98 ** (parts - 1))


@pytest.mark.parametrize("count", [2, 8])
def test_a_ball_is_filled_evenly(count):
    states = [f"x{i}" for i in range(count)]
    model = decaying(states, domain=" + ".join(f"{x}**2" for x in states) + " < 1")
    x = starts_of(Scan(model, {}, {x: {"min": -1, "max": 1} for x in states}, sampling={"initial": COUNT}))[0]
    volume_inside = np.linalg.norm(x, axis=1) ** count
    assert volume_inside.max() < 1
    assert_mean(x, 0)
    assert_mean(x**2, 1 / (count + 2))
    assert_mean(volume_inside, 1 / 2)


def test_bounds_and_formulas_follow_the_point_and_the_other_starts():
    initial = {"z": "N - x - y", "y": {"min": 0, "max": "N - x", "n": 3}, "x": {"min": "N/4", "max": "N/2", "n": 2}}
    found = starts_of(Scan(ring(["x", "y", "z"]), {"N": [4, 8]}, initial))
    expected = np.array([[1, 0, 3], [1, 1.5, 1.5], [1, 3, 0], [2, 0, 2], [2, 1, 1], [2, 2, 0]])
    np.testing.assert_array_equal(found, [expected, 2 * expected])


def test_a_grid_keeps_the_wall_and_loses_what_is_beyond():
    grid = {"min": 0, "max": 1, "n": 11}
    found = starts_of(Scan(decaying("xy", domain="x + y <= 1"), {}, {"x": grid, "y": grid}))[0, :, 0]
    np.testing.assert_array_equal(np.isfinite(found).reshape(11, 11), np.add.outer(range(11), range(11)) <= 10)


ENZYME = {
    "positive": ["S", "P", "E", "C"],
    "domain": "S + P + C == total and E + C == 1e-3",
    "equations": {"S": "C + P - S*E", "P": "C - P", "E": "2*C - S*E", "C": "S*E - 2*C"},
}


def test_automatic_starts_meet_several_totals_and_come_near_every_face():
    found = starts_of(Scan(ENZYME, {"total": [1e-6, 1, 1e6]}))
    for total, (s, p, e, c) in zip([1e-6, 1, 1e6], found.transpose(0, 2, 1), strict=True):
        np.testing.assert_allclose(s + p + c, total, rtol=1e-13)
        np.testing.assert_allclose(e + c, 1e-3, rtol=1e-13)
    assert (found > 0).all()
    assert (found[1].min(axis=0) < 1e-3 * found[1].max(axis=0)).all()


@pytest.mark.parametrize(
    ("model", "initial"),
    [
        (ENZYME, {}),
        (ENZYME, {"S": {"min": 0, "max": "total"}}),
        (decaying("abcdef", positive=list("abcdef"), domain="a + b + c + d + e + f <= total/100"), {}),
        (decaying("abcd", domain="a**2 + b**2 + c**2 + d**2 <= total"), {x: {"min": -9, "max": 9} for x in "abcd"}),
    ],
)
def test_a_start_depends_on_no_other_start_or_point(model, initial):
    scan = Scan(model, {"total": [0.5, 2, 3]}, initial, sampling={"initial": 32})
    alone = starts_of(scan, scan.starts.take([17, 3]), slice(1, 2))
    assert np.isfinite(alone).all()
    assert alone.tobytes() == starts_of(scan)[1:2, [17, 3]].tobytes()


def test_a_domain_that_is_empty_at_one_point_has_no_starts_there():
    found = starts_of(Scan(ENZYME, {"total": [-1, 1]}))
    assert np.isnan(found[0]).all()
    assert np.isfinite(found[1]).all()
