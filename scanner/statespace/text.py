"""A state space in words."""

from collections.abc import Iterator

from scanner.statespace.definition import StateSpace
from scanner.wording.complaints import printable


def pole_notes(space: StateSpace) -> list[str]:
    """They are never shortened, since one may hold a line to paste."""
    return [f"Note: {printable(note, len(note))}" for note in space.pole_notes]


def statements(space: StateSpace) -> Iterator[tuple[str, str]]:
    """Each thing that is declared or found, and what it is. An open model with no domain has none."""
    model = space.model
    if model.domain.text:
        yield "domain", model.domain.text
    for angle in model.angles:
        yield "angle", f"{angle}, taken modulo 2 pi"
    for text in space.conserved:
        if text in space.shared:
            yield "conserved", f"{text}, which all starts share, so it acts as an equality"
        elif text in space.loose:
            yield "conserved", f"{text}, which nothing fixes"
        else:
            yield "conserved", f"{text}, which {'follows from the others' if space.loose else 'the equalities fix'}"
    if count := len(space.equalities):
        yield "dimension", f"{len(model.states) - count}, of {len(model.states)} states"
