"""A model paired with a random stack of changes, and what the scanner makes of it."""

from dataclasses import dataclass
from random import Random

import scanner

from .cases import Case
from .changes import CHANGES, LAST
from .models import MODELS

MOST_CHANGES = 3
MOST_STATES = 8
GRADES = ("right", "undecided", "wrong")
"""From the best to the worst."""


@dataclass(frozen=True)
class Pair:
    name: str
    case: Case


@dataclass(frozen=True)
class Finding:
    """At one value of the parameter."""

    value: float
    expected: str
    found: str
    reason: str

    @property
    def grade(self):
        if self.found == self.expected:
            return "right"
        return "undecided" if self.found == "undecided" else "wrong"

    def __str__(self):
        return f"at {self.value:g}: expected {self.expected}, found {self.found} ({self.reason})"


def draw(seed, index):
    """It depends on no other pair. The models take turns."""
    random = Random(f"{seed} {index}")
    model = list(MODELS)[index % len(MODELS)]
    while True:
        stack = random.sample(list(CHANGES), random.randint(1, MOST_CHANGES))
        stack.sort(key=lambda change: change in LAST)
        case = MODELS[model]
        for change in stack:
            case = CHANGES[change](case, random)
        if len(case.states) <= MOST_STATES:
            return Pair(", ".join([model, *stack]), case)


def findings(case):
    """A refusal is found at every point, and is wrong."""
    try:
        results = scanner.run(case.scan(), workers=1, progress=False)
    except scanner.ScannerError as error:
        return [Finding(value, expected, "refused", str(error)) for value, expected in case.verdicts.items()]
    prefix = "target_" if case.absent else ""
    columns = (_words(results[f"{prefix}{name}"]) for name in ("verdict", "reason"))
    return [Finding(*row) for row in zip(case.verdicts, case.verdicts.values(), *columns, strict=True)]


def _words(variable):
    meanings = dict(zip(variable.flag_values, variable.flag_meanings.split(), strict=True))
    return [meanings[code] for code in variable.values.ravel()]
