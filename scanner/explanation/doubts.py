"""Where an explanation's own search, integration or arithmetic disagrees with the scan."""

from collections.abc import Iterator

from scanner.explanation.census_doubts import census_doubts
from scanner.explanation.facts import Facts
from scanner.explanation.orbit import TOLERANCE
from scanner.explanation.target_doubts import target_doubts
from scanner.wording.complaints import printable
from scanner_kernels.codes import Outcome, Verdict

_ELSEWHERE = (Outcome.OTHER_EQUILIBRIUM, Outcome.OSCILLATING, Outcome.DIVERGED)


def doubts(facts: Facts) -> Iterator[str]:
    for name, target in facts.targets.items():
        about = "" if len(facts.targets) == 1 else f" on {'the main target' if name is None else printable(name)}"
        for doubt in target_doubts(facts, name):
            yield f"The verdict{about} is {target.verdict.name.lower()}, but {doubt}."
    yield from census_doubts(facts)
    yield from _of_second_opinion(facts)
    for name, candidate in facts.lyapunov.items():
        if candidate.confirmation is not None and not candidate.confirmation.confirmed:
            yield f"The witness against {printable(name)} is not confirmed in high precision."


def _of_second_opinion(facts: Facts) -> Iterator[str]:
    opinion, flow = facts.second_opinion, facts.flow
    must_converge = facts.verdict == Verdict.GLOBAL and opinion.start[flow.positive].all()
    if must_converge and opinion.orbit.outcome in _ELSEWHERE:
        yield "The verdict is global, but with SciPy the start below does not converge."
    elif opinion.agrees is False:
        yield "With SciPy the start below has another fate than in the scan."
    walled = must_converge and flow.region.walls
    if walled and not flow.region.contains(opinion.orbit.states, 1e6 * TOLERANCE).all():
        yield "The verdict is global, but with SciPy the start below leaves the domain."
