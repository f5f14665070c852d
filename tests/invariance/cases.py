"""A model with its true verdicts, and the operations from which changes to it are made."""

import re
from dataclasses import dataclass, replace

import scanner

PARAMETER = "k"
TARGET = "named"
STARTS = 8


@dataclass(frozen=True)
class State:
    rate: str
    positive: bool = True
    starts: tuple[float, float] = (0.01, 5)
    """Its range, if starts are given."""


def real(rate, starts=(-4, 4)):
    return State(rate, positive=False, starts=starts)


@dataclass(frozen=True)
class Case:
    """Every orbit is bounded, and `unstable` holds of every equilibrium that could be the target."""

    states: dict[str, State]
    verdicts: dict[float, str]
    """For each value of the parameter."""
    signal: str
    """A function of the state that is below 5 in size at every equilibrium. Added states and clocks depend on it."""
    absent: tuple[str, ...] = ()
    """The states that are 0 at the target, if that is a named one."""
    equalities: tuple[str, ...] = ()
    automatic_starts: bool = True

    @property
    def real_states(self):
        return [name for name, state in self.states.items() if not state.positive]

    def new_names(self, count):
        return [f"w{len(self.states) + index}" for index in range(count)]

    def with_states(self, states):
        """With these states added, or put in place of those of the same name."""
        return replace(self, states=self.states | states)

    def with_rates_times(self, factor):
        states = {name: replace(state, rate=f"({factor})*({state.rate})") for name, state in self.states.items()}
        return self.with_states(states)

    def substituted(self, formulas):
        """With a formula wherever one of these states is used."""

        def rewritten(text):
            return substitute(text, formulas)

        return replace(
            self,
            states={name: replace(state, rate=rewritten(state.rate)) for name, state in self.states.items()},
            signal=rewritten(self.signal),
            equalities=tuple(map(rewritten, self.equalities)),
        )

    def scan(self):
        model = {
            "positive": [name for name, state in self.states.items() if state.positive],
            "equations": {name: state.rate for name, state in self.states.items()},
        }
        if self.equalities:
            model["domain"] = " and ".join(self.equalities)
        if self.absent:
            model["targets"] = {TARGET: dict.fromkeys(self.absent, "0")}
        initial = {} if self.automatic_starts else {name: _range(state) for name, state in self.states.items()}
        return scanner.Scan(model, {PARAMETER: list(self.verdicts)}, initial, sampling={"initial": STARTS})


def substitute(text, formulas):
    return re.sub(r"\b[A-Za-z]\w*", lambda name: formulas.get(name[0], name[0]), text)


def _range(state):
    low, high = state.starts
    return {"min": low, "max": high, "scale": "log" if state.positive and low > 0 else "linear"}
