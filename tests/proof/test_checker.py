"""The checker alone, on certificates as they are stored."""

import copy

import numpy as np
import pytest

import scanner
from scanner import Scan
from scanner.proof.certificate import Certificate
from scanner.proof.checker import Points, check, satisfied
from scanner.proof.statement import ObstacleError, Statement


def accepts(scan, entries):
    certificate = Certificate(**entries)
    try:
        check(Statement(scan, certificate.pinned), certificate)
    except ObstacleError:
        return False
    return True


def doubled(fraction):
    return [f"2*({fraction[0]})", fraction[1]]


def raised(exponents):
    return [exponents[0] + 2, *exponents[1:]]


def alterations(entries):
    """Each is a path into the certificate, and what is put there."""
    for key in ("bricks", "powers", "pieces", "solved", "balanced", "followers", "pivots", "absent"):
        for k in range(len(entries[key])):
            yield (key,), entries[key][:k] + entries[key][k + 1 :]
    for k, brick in enumerate(entries["bricks"]):
        yield ("bricks", k, "weight"), doubled(brick["weight"])
        yield ("bricks", k, "shape"), "inverse" if brick["shape"] == "volterra" else "volterra"
        if brick["shape"] == "square":
            yield ("bricks", k, "form"), [f"{brick['form'][0]} + 1", brick["form"][1]]
    for k, power in enumerate(entries["powers"]):
        yield ("powers", k, "exponent"), doubled(power["exponent"])
        yield ("powers", k, "base"), f"{power['base']} + 1"
    for k, piece in enumerate(entries["pieces"]):
        yield ("pieces", k, "weight"), doubled(piece["weight"])
        yield ("pieces", k, "monomial"), raised(piece["monomial"])
        yield ("pieces", k, "form"), doubled(piece["form"])
        for j, (term, count) in enumerate(piece["mean"]):
            yield from ((("pieces", k, "mean", j), item) for item in ([raised(term), count], [term, count + 1]))
    for k, (_, _, formula) in enumerate(entries["solved"]):
        yield ("solved", k, 2), doubled(formula)
    for text in (text for text in entries["hypotheses"] if " " in text):
        others = {key: strict for key, strict in entries["hypotheses"].items() if key != text}
        yield from ((("hypotheses",), others | more) for more in ({}, {f"-({text})": True}))
    yield from ((("multiplier",), f"{factor}*({entries['multiplier']})") for factor in ("2", "-1", "0"))
    if entries["bricks"]:
        yield ("pieces",), [piece | {"strict": False} for piece in entries["pieces"]]
    else:
        yield ("bound",), [1 - entries["bound"][0], ["0", "1"]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["goh-type2", "sirs", "closed sirs", "host and vector", "chain", "numbers only"])
def test_a_certificate_with_one_part_altered_is_rejected(proved, name):
    scan = scanner.store.scan_of(proved(name).dataset)
    for theorem in proved(name).theorems:
        assert accepts(scan, theorem.certificate)
        for (*path, last), value in alterations(theorem.certificate):
            altered = part = copy.deepcopy(theorem.certificate)
            for key in path:
                part = part[key]
            part[last] = value
            assert not accepts(scan, altered), (theorem.number, path, last, value)


ONE, ZERO = ("1", "1"), ("0", "1")


def planar(x, y, positive=("x", "y")):
    return Scan({"positive": positive, "equations": {"x": x, "y": y}}, {})


AT_ONE = {"solved": [(0, "s0", ONE), (1, "s1", ONE)], "hypotheses": {"s0": True, "s1": True}}
VOLTERRA = [{"shape": "volterra", "state": i, "weight": ONE} for i in (0, 1)]
SQUARES = [{"weight": ONE, "monomial": (0, 0), "form": (f"x{i} - 1", "1"), "strict": True} for i in (0, 1)]


def test_v_must_bound_every_state():
    scan = planar("x*(1 - x)", "y*(1 - y)")
    assert accepts(scan, AT_ONE | {"bricks": VOLTERRA, "pieces": SQUARES})
    assert not accepts(scan, AT_ONE | {"bricks": VOLTERRA[:1], "pieces": SQUARES[:1]})
    assert not accepts(scan, AT_ONE | {"bricks": VOLTERRA[:1], "pieces": SQUARES[:1], "followers": [1]})


def test_a_follower_must_decay():
    entries = AT_ONE | {"bricks": VOLTERRA[:1], "pieces": SQUARES[:1], "followers": [1]}
    assert accepts(planar("x*(1 - x)", "x - y"), entries)
    assert not accepts(planar("x*(1 - x)", "y - 2*x + x^2 + (x - 1)^2"), entries)
    assert not accepts(planar("x*(1 - x)", "2 - x - y"), entries)  # y can pass 0


def test_a_rate_with_a_pole_is_refused():
    entries = AT_ONE | {"bricks": VOLTERRA, "pieces": [SQUARES[0], SQUARES[1] | {"form": ("x1 - 1", "1")}]}
    square = {"weight": ONE, "monomial": (0, 0), "form": ("(x0 - 1)*(x0 - 3)", "1"), "strict": True}
    entries |= {"multiplier": "(x0 - 3)^2", "pieces": [square, SQUARES[1]]}
    with pytest.raises(ObstacleError, match="rates are defined"):
        check(Statement(planar("x*(1 - x)", "y*(1 - y)/(x - 3)^2"), {}), Certificate(**entries))


def test_signs_at_points_are_those_of_the_exact_equilibrium():
    """The equilibrium is the root of a, and the hypothesis is that it is at most b."""
    scan = Scan({"positive": ["x"], "equations": {"x": "a - x^2"}}, {"a": 2, "b": 1}, {"x": {"min": 0.1, "max": "b"}})
    root = np.sqrt(2)
    rows = [
        (2, root * (1 + 1e-12), root * (1 + 1e-9), True),  # the stored target is on the wrong side
        (2, root * (1 - 1e-12), root * (1 - 1e-9), False),
        (2, np.nextafter(root, 0), np.nextafter(root, 0), False),
        (0.09, 0.3, np.nextafter(0.3, 1), True),  # equality, in the user's decimals
        (0.09, np.nextafter(0.3, 0), 0.3, False),
        (2, 5, 1.5, False),  # no equilibrium
        (-1e-20, 5, 1e-9, False),
        (2, 5, np.nan, False),
    ]
    a, b, x, expected = np.array(rows).T
    certificate = Certificate(hypotheses={"s0": True, "p1 - s0": False})
    found = satisfied(Statement(scan, {}), certificate, Points({"a": a, "b": b}, x[:, None]))
    assert found.tolist() == expected.astype(bool).tolist()
