"""Changes to a case whose effect on its verdicts is known. Each takes a case and a `random.Random`."""

from dataclasses import replace
from functools import partial

from .cases import State, real, substitute
from .forms import FORMS


def _between(random, low, high):
    return round(random.uniform(low, high), 3)


def _decades(random, low, high):
    """A number of three digits from 10^low to 10^high."""
    return float(f"{10 ** random.uniform(low, high):.3g}")


# Other coordinates, other clocks and other starts leave the orbits as they are.


def state_units(case, random):
    units = {name: _decades(random, -10, 10) for name in case.states}
    case = case.substituted({name: f"({name}/{unit})" for name, unit in units.items()})
    return case.with_states({name: _scaled(state, units[name]) for name, state in case.states.items()})


def _scaled(state, unit):
    return replace(state, rate=f"{unit}*({state.rate})", starts=tuple(unit * end for end in state.starts))


def time_unit(case, random):
    return case.with_rates_times(_decades(random, -9, 9))


def shifted(case, random):
    case = _with_real_states(case, 1)
    for name in case.real_states:
        shift = random.choice((-1, 1)) * _decades(random, 0, 3)
        case = case.substituted({name: f"({name} - ({shift}))"})
        state = case.states[name]
        case = case.with_states({name: replace(state, starts=tuple(end + shift for end in state.starts))})
    return case


def mixed(case, random):
    """Two real states x and y give way to x + c y and y - c x."""
    case = _with_real_states(case, 2)
    x, y = random.sample(case.real_states, 2)
    c = _between(random, 0.2, 2)
    case = case.substituted({x: f"(({x} - {c}*{y})/(1 + {c}^2))", y: f"(({y} + {c}*{x})/(1 + {c}^2))"})
    return case.with_states({x: _sum(case.states[x], c, case.states[y]), y: _sum(case.states[y], -c, case.states[x])})


def _sum(state, weight, other):
    corners = [own + weight * end for own in state.starts for end in other.starts]
    return real(f"{state.rate} + ({weight})*({other.rate})", (min(corners), max(corners)))


def _with_real_states(case, count):
    """Followers make up the number."""
    names = case.new_names(count - len(case.real_states))
    return case.with_states({name: real(f"{speed}*({case.signal} - {name})") for speed, name in enumerate(names, 1)})


def reordered(case, random):
    names = random.sample(list(case.states), len(case.states))
    return replace(case, states={name: case.states[name] for name in names})


def varying_clock(case, random):
    return case.with_rates_times(f"(1 + {_decades(random, -2, 2)}*{case.signal}^2)/(1 + {case.signal}^2)")


def jumping_clock(case, random):
    """The threshold is far from every equilibrium."""
    return case.with_rates_times(f"ifelse({case.signal} > {_decades(random, 1, 3)}, {_between(random, 0.2, 5)}, 1)")


def given_starts(case, random):
    return replace(case, automatic_starts=False)


# A follower w acts on no other state. For each signal it has one equilibrium, which is above 0 and attracts every w.


def _with_follower(case, rate):
    (name,) = case.new_names(1)
    return case.with_states({name: State(substitute(rate, {"w": name, "signal": case.signal}))})


def fast_follower(case, random):
    return _with_follower(case, f"{_decades(random, 4, 12)}*(0.5 + signal^2 - w)")


def slow_follower(case, random):
    return _with_follower(case, f"{_decades(random, -8, -2)}*(0.5 + signal^2 - w)")


def logistic_follower(case, random):
    """It doubles the number of faces, and invades each new one."""
    return _with_follower(case, f"{_decades(random, -1, 1)}*w*(1 + 1/(1 + signal^2) - w)")


def follower_with_far_thresholds(case, random):
    supply = f"1 + heaviside(signal - {_decades(random, 1, 3)})"
    return _with_follower(case, f"{supply} - w - ifelse(w > {_decades(random, 1, 3)}, 0.3*w, 0)")


def sliding_follower(case, random):
    """It rises below its threshold and falls above."""
    return _with_follower(case, f"2 + 1/(1 + signal^2) - w - 4*heaviside(w - {_between(random, 0.3, 1.7)})")


def follower_of(forms, case, random):
    argument = f"({_decades(random, -0.3, 0.8)}*(signal - {_between(random, 0.1, 3)}))"
    supply = substitute(random.choice(forms), {"z": argument})
    return _with_follower(case, random.choice(("{} - w", "({})*(1 - w) - 0.5*w")).format(supply))


# In a product of independent systems, the equilibria and their basins are the products of those of the factors.


def copies(case, random):
    parts = [_renamed(case, suffix) for suffix in "abc"[: random.choice((2, 3))]]
    return replace(
        parts[0],
        states={name: state for part in parts for name, state in part.states.items()},
        absent=tuple(name for part in parts for name in part.absent),
        equalities=tuple(equality for part in parts for equality in part.equalities),
    )


def _renamed(case, suffix):
    names = {name: f"{name}_{suffix}" for name in case.states}
    case = case.substituted(names)
    return replace(
        case,
        states={names[name]: state for name, state in case.states.items()},
        absent=tuple(names[name] for name in case.absent),
    )


def fast_exchange(case, random):
    """A linear chain, whose two rates of decay are far apart."""
    a, b = case.new_names(2)
    speed = _decades(random, 3, 11)
    flux = f"{speed}*{a} - {speed}*{b}"
    return case.with_states({a: State(f"1 - ({flux})"), b: State(f"{flux} - {b}")})


def slow_spiral(case, random):
    u, v = case.new_names(2)
    damping = _decades(random, -3.3, -1.5)
    return case.with_states({u: real(f"-{damping}*{u} - {v}"), v: real(f"{u} - {damping}*{v}")})


def rival_cycle(case, random):
    """A stable focus, within an unstable cycle of radius 1 and a stable one of radius 2.

    It is off the origin, since automatic starts take their size from the equilibria.
    """
    u, v = case.new_names(2)
    centre = _between(random, 1, 3)
    turning = _between(random, 0.5, 4)
    x, y = f"({u} - {centre})", f"({v} - {centre})"
    square = f"({x}^2 + {y}^2)"
    growth = f"(1 - {square})*({square} - 4)/(4 + {square}^2)"
    starts = (centre - 3, centre + 3)
    states = {u: real(f"{growth}*{x} - {turning}*{y}", starts), v: real(f"{growth}*{y} + {turning}*{x}", starts)}
    return _with_rival(case, states)


def rival_equilibrium(case, random):
    """Two stable equilibria, with an unstable one between them."""
    (u,) = case.new_names(1)
    divide = _between(random, 1.2, 2.8)
    rate = f"(1 - {u})*({u} - {divide})*({u} - 3)/(1 + {u}^2)"
    return _with_rival(case, {u: random.choice((State(rate), real(rate)))})


def _with_rival(case, states):
    verdicts = {value: "local" if verdict == "global" else verdict for value, verdict in case.verdicts.items()}
    return replace(case.with_states(states), verdicts=verdicts)


CHANGES = {
    "state units": state_units,
    "time unit": time_unit,
    "shifted": shifted,
    "mixed": mixed,
    "reordered": reordered,
    "varying clock": varying_clock,
    "jumping clock": jumping_clock,
    "given starts": given_starts,
    "fast follower": fast_follower,
    "slow follower": slow_follower,
    "logistic growth follower": logistic_follower,
    "follower with far thresholds": follower_with_far_thresholds,
    "sliding follower": sliding_follower,
    **{f"{name} follower": partial(follower_of, forms) for name, forms in FORMS.items()},
    "copies": copies,
    "fast exchange": fast_exchange,
    "slow spiral": slow_spiral,
    "rival cycle": rival_cycle,
    "rival equilibrium": rival_equilibrium,
}

LAST = ("state units",)
"""These end a stack. Shifting or mixing states of very different sizes would lose digits that no solver can regain."""
