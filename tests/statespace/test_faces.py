"""The faces that are read from the equations, against brute force and against what is known of large families."""

import itertools
import random

import numpy as np
import pytest

import scanner
from scanner import Scan
from scanner_kernels.codes import Verdict


def space_of(equations, parameters=None, **more):
    model = {"equations": equations, "positive": list(equations), **more}
    return Scan(model, parameters or {}, dict.fromkeys(equations, 1.0)).state_space


def faces_of(space):
    return [frozenset(np.array(space.model.states)[face].tolist()) for face in space.faces]


def random_network(seed, size):
    """For each state its terms: a coefficient, the states that it is a product of, and those that saturate it."""
    rng = random.Random(seed)
    states = [f"x{i}" for i in range(size)]
    network = {}
    for state in states:
        gains = {frozenset(rng.sample(states, rng.choice([0, 1, 1, 1, 2, 2, 2, 2]))) for _ in range(rng.randint(0, 2))}
        losses = {frozenset([state, *rng.sample(states, rng.choice([0, 0, 1]))]) for _ in range(rng.randint(1, 2))}
        signed = [(1, needs) for needs in gains] + [(-1, needs) for needs in losses - gains]
        signed.sort(key=lambda term: sorted(term[1]))
        network[state] = [
            (sign * rng.randint(1, 9), sorted(needs), rng.sample(states, rng.randint(0, 1))) for sign, needs in signed
        ]
    return network


def written(terms, factor):
    return " + ".join(
        "*".join([f"({coefficient})", *(factor.format(state) for state in needs)])
        + "".join(f"/(1 + {state})" for state in saturating)
        for coefficient, needs, saturating in terms
    )


def viable_by_brute_force(network):
    for count in range(len(network) + 1):
        for absent in map(frozenset, itertools.combinations(network, count)):
            active = {
                state: [coefficient for coefficient, needs, _ in terms if absent.isdisjoint(needs)]
                for state, terms in network.items()
            }
            fed = any(active[state] for state in absent)
            doomed = any(active[state] and max(active[state]) < 0 for state in network.keys() - absent)
            if not fed and not doomed:
                yield absent


@pytest.mark.parametrize("seed", range(60))
def test_the_faces_of_a_network_are_the_viable_ones(seed):
    network = random_network(seed, 3 + seed % 8)
    faces = faces_of(space_of({state: written(terms, "{}") for state, terms in network.items()}))
    truth = {frozenset(), *viable_by_brute_force(network)}
    assert faces[0] == frozenset()
    assert set(faces) <= truth
    assert len(faces) == min(len(truth), 32)


VANISHING_WITH_THE_STATE = [
    "(1 - exp(-2*{0}))",
    "(1 - exp(-1e-13*{0}))",
    "(1 - 1/(1 + {0}))",
    "(1 - 0.7**{0})",
    "(tanh({0} - 3) + tanh(3))",
    "log(1 + {0})",
    "(sqrt(4 + {0}) - 2)",
    "(1/(1 + (2/{0})**3))",
    "exp(-1/{0})",
    "min({0}, 2)",
    "sqrt({0})",
    "atan({0})",
]


@pytest.mark.parametrize("factor", VANISHING_WITH_THE_STATE)
@pytest.mark.parametrize("seed", range(4))
def test_no_face_depends_on_how_a_factor_is_written(factor, seed):
    network = random_network(seed, 5)
    faces = set(faces_of(space_of({state: written(terms, factor) for state, terms in network.items()})))
    assert set(viable_by_brute_force(network)) <= faces


@pytest.mark.parametrize("factor", VANISHING_WITH_THE_STATE)
def test_what_vanishes_with_the_infected_dooms_the_recovered(factor):
    incidence = f"S*{factor.format('I')}"
    equations = {"S": f"1 - S - {incidence}", "I": f"{incidence} - I", "R": f"{factor.format('I')} - R"}
    space = space_of(equations, targets={"free": {"I": "0"}})
    assert faces_of(space) == [frozenset(), {"I", "R"}]
    assert space.doomed("free").tolist() == [False, False, True]


@pytest.mark.parametrize(
    "inflow",
    [
        "max(0, y - 2)",
        "max(0, 2 - y)",
        "heaviside(y - 2)",
        "1 - heaviside(y - 2)",
        "ifelse(y > 2, 0, 1)",
        "y - min(y, 2)",
        "abs(y - 2) + y - 2",
        "floor(y)",
    ],
)
def test_an_inflow_that_can_be_switched_off_leaves_a_face(inflow):
    assert {"x"} in faces_of(space_of({"x": f"{inflow} - x", "y": "1 - y"}))


@pytest.mark.parametrize(
    "rate",
    [
        "-x*(y - 1)**2",
        "-x*abs(y - 1)",
        "-x*heaviside(y - 1)",
        "(1 - exp(-z))/z - x",
        "tanh(y - 50) - tanh(y - 90) - x",
        "heaviside(y - 5) - heaviside(y - 6) - x",
    ],
)
def test_a_state_whose_rate_can_be_zero_is_not_doomed(rate):
    space = space_of({"x": rate, "y": "1 - y", "z": "z*(1 - z)"}, targets={"free": {"z": "0"}})
    assert not space.doomed("free").any()


@pytest.mark.parametrize(
    ("inflow", "values", "expected"),
    [
        ("p", 0, [{"x", "y"}]),
        ("p", 1, []),
        ("p", [0, 1], [{"x", "y"}]),
        ("p**2", {"min": -1, "max": 1, "n": 101}, [{"x", "y"}]),
        ("1 - p", [0.5, 1], [{"x", "y"}]),
        ("1 - p", [0.5, 0.9], []),
        ("1 - p*exp(-y)", [0.5, 1], [{"x", "y"}]),
    ],
)
def test_special_values_of_a_parameter_open_faces(inflow, values, expected):
    space = space_of({"x": f"{inflow} + y*(2 + x) - x", "y": "x - y"}, {"p": values})
    assert faces_of(space)[1:] == expected


def test_the_sign_of_a_parameter_comes_from_its_axis():
    equations = {"x": "x*(1 - x)", "y": "x - p*y"}
    assert {"x"} not in faces_of(space_of(equations, {"p": [1, 2]}))
    assert {"x"} in faces_of(space_of(equations, {"p": [-1, 2]}))


def epidemic(stages, births, incidence, coupling, groups):
    """The equations in a random order, and the states that are 0 without the disease."""
    equations = {}
    for i in range(groups):
        size = {j: "(" + " + ".join(f"{stage}{j}" for stage in stages) + ")" for j in range(groups)}
        ring = [(i - 1) % groups, (i + 1) % groups]
        sources = {"dense": range(groups), "ring": [i, *ring]}.get(coupling, [i])
        force = " + ".join(
            f"{1 + (i + j) % 7}*I{j}" + (f"/{size[j]}" if incidence == "standard" else "") for j in sources
        )
        cases = f"S{i}*(1 - exp(-b*({force})))" if incidence == "escape" else f"b*S{i}*({force})"
        born = {
            "inflow": "1",
            "logistic": f"2*S{i}*(1 - S{i})",
            "crowded": f"2*{size[i]}*(1 - {size[i]})",
            "mixed": "1" if i % 2 else f"2*S{i}*(1 - S{i})",
            "closed": f"{stages[-1]}{i}",
        }[births]
        flows = [born, cases, *(f"{stage}{i}" for stage in stages[1:])]
        for k, stage in enumerate(stages):
            rate = f"{flows[k]} - {flows[k + 1]}" + ("" if births == "closed" else f" - m*{stage}{i}")
            moves = f" + {stage}{ring[0]} + {stage}{ring[1]} - 2*{stage}{i}"
            equations[f"{stage}{i}"] = rate + moves * (coupling == "migration")
    return shuffled(equations), {state for state in equations if state[0] != "S"}


def shuffled(equations):
    return dict(random.Random(0).sample(list(equations.items()), len(equations)))


FAMILIES = list(
    itertools.product(
        [("SI", 30), ("SIR", 30), ("SEIR", 25)],
        ["inflow", "logistic", "crowded", "mixed", "closed"],
        ["mass action", "standard", "escape"],
        ["none", "ring", "dense", "migration"],
    )
)


@pytest.mark.parametrize(
    ("size", "births", "incidence", "coupling"),
    [*random.Random(1).sample(FAMILIES, 24), (("SEIR", 25), "logistic", "standard", "migration")],
)
def test_the_disease_free_face_of_many_groups_is_principal(size, births, incidence, coupling):
    equations, infected = epidemic(size[0], births, incidence, coupling, size[1])
    space = space_of(equations, {"b": [0.5, 2]} | ({} if births == "closed" else {"m": 0.1}))
    assert infected in faces_of(space)[: min(3, space.principal_faces)]


@pytest.mark.parametrize("born", ["1", "S{0}*(2 - S{0})"])
def test_two_strains_have_a_face_each(born):
    equations = {}
    for i in range(30):
        first, second = (f"S{i}*({strain}{i} + {strain}{(i + 1) % 30})" for strain in "IJ")
        equations[f"S{i}"] = f"{born.format(i)} - S{i} - {first} - {second}"
        equations[f"I{i}"] = f"{first} - I{i}"
        equations[f"J{i}"] = f"{second} - J{i}"
    faces = faces_of(space_of(shuffled(equations)))
    first, second = ({f"{strain}{i}" for i in range(30)} for strain in "IJ")
    assert first | second in faces[:3]
    assert first in faces
    assert second in faces


@pytest.mark.parametrize("hosts", ["1", "S{0}*(2 - S{0})"])
@pytest.mark.parametrize("vectors", ["1", "(U{0} + V{0})*(2 - U{0} - V{0})"])
def test_hosts_and_vectors_are_free_of_disease_together(hosts, vectors):
    equations = {}
    for i in range(25):
        bitten = f"S{i}*V{i}/(S{i} + I{i})"
        biting = f"U{i}*I{i}/(S{i} + I{i})"
        equations[f"S{i}"] = f"{hosts.format(i)} - S{i} - {bitten}"
        equations[f"I{i}"] = f"{bitten} - I{i}"
        equations[f"U{i}"] = f"{vectors.format(i)} - U{i} - {biting}"
        equations[f"V{i}"] = f"{biting} - V{i}"
    space = space_of(shuffled(equations))
    assert {state for state in equations if state[0] in "IV"} in faces_of(space)[: space.principal_faces]


def test_partners_that_need_each_other_are_found_among_many_states():
    equations = {"x": "x*(y - 1)", "y": "y*(x - 1)", "u": "u*(v - 1)", "v": "v*(u - 1)"}
    equations |= {f"w{i}": f"{'xu'[i % 2]} - w{i}" for i in range(40)}
    first = {"x", "y", *(f"w{i}" for i in range(0, 40, 2))}
    faces = faces_of(space_of(shuffled(equations)))
    assert set(faces) == set(map(frozenset, [(), first, equations.keys() - first, equations]))


def test_every_named_target_has_its_face_whatever_the_budget():
    equations = {f"x{i}": f"x{i}*(1 - x{i})" for i in range(8)} | {"y": "x0 - y"}
    chosen = list(itertools.combinations(range(8), 4))[:50]
    targets = {f"t{k}": {f"x{i}": "0" for i in absent} for k, absent in enumerate(chosen)}
    space = space_of(equations, targets=targets)
    expected = [{*given, *["y"] * ("x0" in given)} for given in targets.values()]
    assert faces_of(space)[1:51] == expected
    assert space.principal_faces > 50


def test_patches_with_standard_incidence_keep_their_disease_free_state():
    equations, infected = epidemic("SI", "closed", "standard", "migration", 4)
    model = {
        "equations": equations,
        "positive": list(equations),
        "domain": f"{' + '.join(equations)} == 4",
        "targets": {"free": dict.fromkeys(infected, "0")},
    }
    result = scanner.run(Scan(model, {"b": [0.05, 2]}, sampling={"initial": 4}), progress=False)
    assert result.target_verdict.values.ravel().tolist() == [Verdict.GLOBAL, Verdict.UNSTABLE]


def test_a_transmission_rate_that_starts_at_zero_adds_no_face():
    equations, infected = epidemic("SIR", "inflow", "mass action", "ring", 6)
    assert faces_of(space_of(equations, {"b": [0, 2], "m": 0.1})) == [frozenset(), infected]


def test_a_share_opens_a_face_at_each_end():
    space = space_of({"x": "p - x", "y": "1 - p - y"}, {"p": [0, 0.5, 1]})
    assert {frozenset("x"), frozenset("y")} <= set(faces_of(space))
