"""Poles of the rates: which are found, on which side the starts lie, and what is said."""

import logging
import re

import numpy as np
import pytest

import scanner
from scanner import Scan, catalogue
from scanner.model import evaluate


def scan_of(rate, start=0.5, parameters=None, *, positive=True, **more):
    model = {"equations": {"x": rate}, "positive": ["x"] * positive, **more}
    return Scan(model, parameters or {}, {} if start is None else {"x": start})


def holds(scan, *states, **parameters):
    return scan.state_space.at(parameters).contains(np.array(states, float)[:, None]).tolist()


def suggested(scan):
    return re.search(r'domain = "(.*)"', scan.state_space.pole_notes[-1])[1]


@pytest.mark.parametrize("name", catalogue.names())
def test_no_built_in_has_a_pole(name):
    assert Scan(name).state_space.pole_notes == ()


@pytest.mark.parametrize(
    ("rate", "places"),
    [
        ("1/(2 - x)", [2]),
        ("1/(2 - x) + x/(x - 2)**2", [2]),
        ("1/(x**2 - 4*x + 4)", [2]),
        ("1/(x**2 - 2.001*x + 1.001)", [1, 1.001]),
        ("1/(x**2 - 4)", [2]),
        ("1/abs(x - 2)", [2]),
        ("1/cbrt(x - 2)", [2]),
        ("1/(1 - 2/x)", [2]),
        ("1/log(x)", [1]),
        ("1/(exp(x) - exp(1))", [1]),
        ("x*(2 - x)/(2.000001 - x)", [2.000001]),
        ("1 - x + 1e-20/(x - 2)", [2]),
        ("tan(x)", [np.pi / 2]),
        ("sec(x)", [np.pi / 2]),
        ("cot(x)", [np.pi]),
    ],
)
def test_a_pole_is_found_where_it_is(rate, places):
    poles = scan_of(rate).state_space.poles
    margins = np.array([evaluate(pole.margin, {"x": places}) for pole in poles])
    assert len(poles) == len(places)
    assert abs(margins).min(axis=0) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "rate",
    [
        "x/(1 - exp(-x))",
        "0.1*(x + 40)/(1 - exp(-(x + 40)/10))",
        "(exp(x) - 1 - x)/x**2",
        "1/x - 1/(exp(x) - 1)",
        "(x**2 - 4)/(x - 2)",
        "sin(x)/x",
        "(1 - cos(x))/x**2",
        "x/log(1 + x)",
        "x*(2 - 3*exp(-x))/(1 - exp(-x))",
        "x/tanh(x)",
        "x/abs(x)",
        "(x - 1)/abs(x - 1)",
        "ifelse(abs(x - 2) > 0.1, 1/(x - 2), 0)",
        "1/max(x, 0.1)",
        "1/(x**2 - x + 1)",
        "atan(1/x)",
        "1/(1 + 1/(x - 2)**2)",
        "tan(x)*cos(x)",
    ],
)
def test_a_bounded_rate_has_no_pole(rate):
    assert scan_of(rate, positive=False).state_space.poles == ()


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_units_change_nothing(unit):
    scan = scan_of("K/(K - x)", 0.5 * unit, {"K": unit})
    assert holds(scan, 0.99 * unit, 1.01 * unit, K=unit) == [True, False]
    assert scan_of("(x - K)/(1 - exp(1 - x/K))", 0.5 * unit, {"K": unit}).state_space.poles == ()
    assert suggested(scan_of("K/(K - x)", None, {"K": unit})) == "x < K"


def test_a_pole_outside_the_domain_is_none():
    assert scan_of("1/(2 + x)").state_space.poles == ()
    assert scan_of("1/(2 - x)", domain="x <= 2").state_space.poles == ()
    equations = {"x": "y - x/(N - y)", "y": "x/(N - y) - y"}
    for total, count in [(1, 0), (2, 0), (3, 1)]:
        scan = Scan({"equations": equations, "positive": ["x", "y"]}, {"N": 2}, {"x": total - 0.5, "y": 0.5})
        assert len(scan.state_space.poles) == count


def test_a_model_with_diffusion_has_none():
    tables = Scan("ivlev-diffusion").to_dict()
    tables["model"] = {
        key: tables["model"][key] for key in ("equations", "positive", "diffusion", "define") if key in tables["model"]
    }
    tables["model"]["equations"]["N"] += " + 1/(N - 1000)"
    assert Scan.from_dict(tables).state_space.poles == ()


def test_each_point_has_its_own_side():
    ends = np.array([0.5, 1, 1.5, 2, 3])
    space = scan_of("1/(K - x)", [1, 2], {"K": ends.tolist()}).state_space
    assert space.sides({"K": ends}).ravel().tolist() == [1, 0, 0, 0, -1]
    assert [space.sides({"K": ends[[k]]}).item() for k in range(5)] == [1, 0, 0, 0, -1]


def test_a_corner_of_many_starts_is_not_missed():
    model = {"equations": {"x": "1/(K - x - y)", "y": "-y"}}
    grid = {"min": 0, "max": 1, "n": 1000}
    space = Scan(model, {"K": [1.9999, 2.0001]}, {"x": grid, "y": grid}).state_space
    assert space.sides({"K": np.array([1.9999, 2.0001])}).ravel().tolist() == [0, -1]


def test_a_pole_that_a_parameter_switches_off_is_no_wall_there():
    scan = scan_of("3 - x + e/(2 - x)", 1, {"e": [-1, 0, 1]})
    assert scan.state_space.sides({"e": np.array([-1.0, 0, 1])}).ravel().tolist() == [-1, 0, -1]


def test_starts_that_follow_automatic_ones_take_no_side():
    model = {"equations": {"x": "1/(1e9 - x)", "y": "-y", "z": "1/(2 - z)"}, "positive": ["x", "y", "z"]}
    assert Scan(model, {}, {"x": "2*y", "z": 1}).state_space.sides({}).tolist() == [[0, -1]]


def test_the_side_of_a_tangent_is_the_strip_of_the_starts():
    scan = scan_of("1 - tan(x)", [6, 7], positive=False)
    assert holds(scan, 0, 4.7, 4.8, 7.8, 7.9, 4 * np.pi) == [False, False, True, True, False, False]


def test_the_region_ends_at_the_pole():
    region = scan_of("1/(2 - x)", 3).state_space.at({})
    assert [region.is_interior(np.array([x])) for x in (1.0, 2.0, 3.0)] == [False, False, True]
    ((margin, exact),) = region.outline({"x": np.array([1.0, 3.0])})
    assert np.sign(margin).tolist() == [-1, 1]
    assert not exact


@pytest.mark.parametrize(
    ("rate", "start", "more", "line"),
    [
        ("1/(2 - x)", None, {}, "x < 2"),
        ("1/(2 - x)", [1, 3, 4], {}, "x > 2"),
        ("1/(2 - x)", {"min": 0.1, "max": 3}, {"domain": "x > 0.2"}, "x > 0.2 and x < 2"),
        ("1/((1 - x)*(2 - x))", [0.5, 1.2, 1.5, 3], {}, "x > 1 and x < 2"),
        ("tan(x)", None, {"positive": False}, "x > -pi/2 and x < pi/2"),
        ("1/x", None, {"positive": False}, "x > 0"),
        ("1/(x - exp(1))", None, {}, "x < exp(1)"),
    ],
)
def test_the_line_to_add_works(rate, start, more, line):
    scan = scan_of(rate, start, **more)
    assert set(suggested(scan).split(" and ")) == set(line.split(" and "))
    assert scan.replace(model={"domain": suggested(scan)}).state_space.pole_notes == ()


def test_every_command_says_that_a_pole_is_a_wall(cli, tmp_path, caplog, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scan = scan_of("(1 - x)*(3 - x)/(K - x)", [0.5, 1.5], {"K": 2})
    note = "the rates have a pole at x = K, which is taken as a wall, so the domain is the side that holds the starts"
    with caplog.at_level(logging.WARNING, "scanner"):
        scanner.run(scan, progress=False)
    assert f"{note}, x < K." in caplog.text
    (tmp_path / "scan.toml").write_text(scan.to_toml(), encoding="utf-8")
    assert note in " ".join(cli("check", "scan.toml").out.split())
    assert note in " ".join(cli("run", "scan.toml", "-o", "scan.zarr").out.split())
    cli("report", "scan.zarr", "-o", "report.html")
    assert note in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not [other for other in scanner.explain("scan.zarr").others if other.state[0] > 2]
