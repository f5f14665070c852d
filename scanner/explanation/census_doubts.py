"""Where the stored census differs from the equilibria that an explanation finds."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from scanner.explanation.census import StoredCensus
from scanner.explanation.facts import Facts
from scanner.explanation.flow import Flow, Vector
from scanner.explanation.roots import DEGENERATE_ERROR, is_at_rest, is_firm, polished, same, survivor
from scanner.explanation.spectrum import eigenvalues_at, growth_at
from scanner_kernels.codes import Outcome, Reason, Stability

MOST_OF_A_KIND = 3


def census_doubts(facts: Facts) -> Iterator[str]:
    if facts.reason == Reason.CONSERVED_TOTAL:
        return
    if facts.census is None:
        yield from _of_count(facts)
        return
    yield from islice(_of_entries(facts, facts.census), MOST_OF_A_KIND)
    if not facts.census.full:
        yield from islice(_of_omissions(facts), MOST_OF_A_KIND)
        yield from _of_rest(facts, facts.census)
        yield from _of_count(facts)


def _of_count(facts: Facts) -> Iterator[str]:
    """An interior equilibrium that the census lacks has a doubt of its own."""
    interior = [item.state for item in facts.equilibria if item.interior]
    if facts.census is not None:
        interior = list(filter(facts.lists, interior))
    if len(interior) > facts.interior_equilibria:
        count = sum(is_firm(facts.flow, state) for state in interior)
        if count > facts.interior_equilibria:
            yield f"The scan's count of interior equilibria is {facts.interior_equilibria}, but there are {count}."


def _of_entries(facts: Facts, census: StoredCensus) -> Iterator[str]:
    flow = facts.flow
    for state, stored in zip(census.states, census.stabilities, strict=True):
        is_other = any(same(flow, state, other.state) for other in facts.others)
        if not is_other and survivor(flow, state) is None:
            yield f"The census lists {flow.place(state)}, which in high precision is no equilibrium."
        elif (found := _other_stability(flow, state, stored)) is not None:
            yield (
                f"The census calls the equilibrium at {flow.place(state)} {stored.name.lower()}, "
                f"but by its eigenvalues in high precision it is {found.name.lower()}."
            )


def _other_stability(flow: Flow, state: Vector, stored: Stability) -> Stability | None:
    """What the eigenvalues say, if that is beyond doubt and is not what is stored."""
    values = eigenvalues_at(flow, state)
    if stored == Stability.SINGULAR or not len(values):
        return None
    side = {Stability.STABLE: -1, Stability.UNSTABLE: 1}.get(stored, 0)
    if side * values[0].real > 1e-9 * abs(values).max() or (growth := growth_at(flow, state)) is None:
        return None
    if abs(growth.value) > growth.error:
        found = Stability.UNSTABLE if growth.value > 0 else Stability.STABLE
    else:
        found = Stability.NEUTRAL if growth.is_zero else stored
    return None if found == stored else found


def _of_omissions(facts: Facts) -> Iterator[str]:
    for item in facts.equilibria:
        if not facts.lists(item.state) and is_firm(facts.flow, item.state):
            yield f"The census lacks the equilibrium at {facts.flow.place(item.state)} ({item.kind})."


def _of_rest(facts: Facts, census: StoredCensus) -> Iterator[str]:
    """Beside a neutral or a singular equilibrium there may be a whole line of them, which no census lists."""
    flow, orbit = facts.flow, facts.second_opinion.orbit
    if orbit.outcome not in (Outcome.CONVERGED, Outcome.OTHER_EQUILIBRIUM):
        return
    end = orbit.states[-1]
    reach = DEGENERATE_ERROR * np.maximum(np.abs(orbit.states).max(axis=0), flow.unit)
    if (np.abs(flow.region.turned(census.states, end) - end) <= reach).all(axis=1).any():
        return
    isolated = not {Stability.NEUTRAL, Stability.SINGULAR} & set(census.stabilities)
    for guess in (np.where(flow.positive & (end <= reach), 0, end), end):
        root = polished(flow, guess)
        settled = (np.abs(root - end) <= reach).all() and flow.region.contains(root) and is_at_rest(flow, root)
        if settled and (isolated or is_firm(flow, root)):
            yield f"With SciPy the start below comes to rest at {flow.place(root)}, where the census has nothing."
            return
    if isolated and flow.region.contains(end) and is_at_rest(flow, end):
        yield f"With SciPy the start below comes to rest at {flow.place(end)}, where the census has nothing."
