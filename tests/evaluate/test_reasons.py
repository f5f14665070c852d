"""A model for each rule of the verdicts, which no other rule would decide in the same way."""

import pytest

from scanner_kernels.codes import Reason

RINGS = {"x": "g*x - y", "y": "g*y + x"}
SMALL = {"x": 0.5, "y": 0}
WITH_RINGS = {"define": {"r": "x^2 + y^2", "g": "-(r - 1)*(r - 4)/(1 + r^2)"}}
"""The origin attracts the unit disc, and the circle of radius 2 all beyond it."""
WELL = "exp(-((x - 50)*1e4)^2)"
"""Too narrow for any seed."""

CASES = {
    "a loose total": (
        "undecided",
        "conserved_total",
        {"equations": {"x": "y - x", "y": "x - y"}},
        {"x": [1, 2], "y": 1},
    ),
    "no equilibrium, and nothing ends": (
        "undecided",
        "target_unresolved",
        {"equations": {"x": "y", "y": "y*z - x", "z": "1 - abs(y)"}},
        {"x": 0, "y": 5, "z": 0},
    ),
    "a start finds a better target than the search did": (
        "undecided",
        "target_unresolved",
        {"equations": {"x": f"x*(1 - 2*{WELL})"}},
        {"x": [-60, 49.9999, 61]},
    ),
    "every pilot dies out": ("infeasible", "no_target", {"equations": {"x": "x*(tanh(x) - 2)"}, "positive": ["x"]}, {}),
    "a source": ("unstable", "eigenvalue", {"equations": {"x": "x"}}, {"x": 1}),
    "a flat source": ("unstable", "repels", {"equations": {"x": "x^3"}}, {"x": 1}),
    "two wells": ("local", "second_equilibrium", {"equations": {"x": "x - x^3"}, "near": {"x": 1}}, {"x": 2}),
    "an absent state cannot invade": (
        "local",
        "boundary_attracts",
        {"equations": {"x": "x*(x - 1)*(2 - x)"}, "positive": ["x"], "domain": "(x - 1)^2 > 0.01"},
        {"x": 3},
    ),
    "a start beyond the disc": ("local", "start_elsewhere", {"equations": RINGS, **WITH_RINGS}, {"x": 3, "y": 0}),
    "a start that comes in from a face": (
        "local",
        "start_elsewhere",
        {"equations": RINGS | {"z": "1 - z"}, "positive": ["z"], **WITH_RINGS},
        {"x": 3, "y": 0, "z": 0},
    ),
    "a start fails only after it has left the domain": (
        "undecided",
        "left_domain",
        {"equations": {"x": "-x*(1 + sqrt((x - 2)^2 - 0.25))"}, "domain": "(x - 2)^2 > 1"},
        {"x": 4},
    ),
    "a start overshoots a wall": (
        "undecided",
        "left_domain",
        {"equations": {"x": "1e-6*y - x", "y": "-y"}, "domain": "(x - 1)^2 + 1e-30*y^2 > 0.01"},
        {"x": 2, "y": 1},
    ),
    "a start where the rate is undefined": (
        "undecided",
        "start_failed",
        {"equations": {"x": "1 - sqrt(x)"}},
        {"x": [-1, 2]},
    ),
    "too short a horizon": ("undecided", "budget_spent", {"equations": {"x": "-x"}}, {"x": 1}, {"t_max": 1}),
    "rounding stops a start short of the target": (
        "undecided",
        "rest_unverified",
        {"equations": {"x": "1 - 1e18*x + 1e18*y", "y": "1e18*x - 1e18*y - y"}},
        {"x": 3, "y": 3},
    ),
    "all starts on a face": (
        "undecided",
        "no_counted_start",
        {"equations": {"x": "x*(1 - x)"}, "positive": ["x"]},
        {"x": 0},
    ),
    "only a far start is beyond the disc": (
        "local",
        "extra_start_elsewhere",
        {"equations": RINGS, **WITH_RINGS},
        SMALL,
    ),
    "only a far start overshoots a wall": (
        "undecided",
        "left_domain",
        {"equations": {"x": "-x"}, "domain": "(x - 10)^2 > 60"},
        {"x": 1},
    ),
    "a start near the face runs into a hole": (
        "undecided",
        "extra_start_undecided",
        {"equations": {"x": "x*(1 - x)*(1 + sqrt((x - 1e-4)*(x - 1e-3)))"}, "positive": ["x"]},
        {"x": 0.5},
    ),
    "a sink": ("global", "all_converged", {"equations": {"x": "-x"}}, {"x": 1}),
}


@pytest.mark.parametrize("name", CASES)
def test_each_rule_decides_its_model(solve, name):
    verdict, reason, model, initial, *solver = CASES[name]
    results = solve(model, {}, initial, solver=dict(*solver))
    assert (results.verdict.item(), results.reason.item()) == (verdict, reason)


def test_every_reason_has_a_model():
    assert {case[1] for case in CASES.values()} == {reason.name.lower() for reason in Reason} - {
        "pending",
        "unrecorded",
    }
