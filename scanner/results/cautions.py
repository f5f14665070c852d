"""What a scan's results say about its state space: loose totals, poles, and a domain that the flow leaves."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from scanner.results.cells import Piece
from scanner.results.selection import Selection
from scanner.statespace.text import pole_notes
from scanner.wording.complaints import pairs
from scanner.wording.quantities import counted
from scanner_kernels.codes import Reason


def cautions(selection: Selection) -> Iterator[str]:
    scan, states = selection.scan, selection.scan.model.states
    if advice := scan.state_space.advice:
        yield f"Note: {advice}"
    elif found := _first(selection, "reason", lambda reason: reason == Reason.CONSERVED_TOTAL):
        where, parameters, _ = found
        totals = " and ".join(scan.state_space.open_totals(parameters)) or "a total"
        yield (
            f"Note: the equations conserve {totals} {where}. The equilibria there are not isolated, so the verdict is "
            "undecided. Scan such values apart, with the total fixed by 'domain' in [model]."
        )
    yield from pole_notes(scan.state_space)
    if scan.model.domain.walls and (found := _first(selection, "domain_exit", lambda x: np.isfinite(x[:, 0]))):
        where, _, state = found
        yield (
            f"Note: the flow leaves the domain {where}, where a trajectory reaches "
            f"{pairs(dict(zip(states, state, strict=True)))}. No such point is global. "
            "Widen the domain until the flow keeps it."
        )


def _first(
    selection: Selection, variable: str, marks: Callable[[NDArray[np.float64]], NDArray[np.bool_]]
) -> tuple[str, dict[str, float], NDArray[np.float64]] | None:
    """In words how many points are marked, with the parameters of the first and the variable's value there."""
    count = 0
    first: tuple[Piece, int] | None = None
    for piece in selection.points.pieces([variable]):
        rows = np.flatnonzero(marks(piece.data[variable]))
        count += len(rows)
        first = first or ((piece, int(rows[0])) if len(rows) else None)
    if first is None:
        return None
    piece, row = first
    parameters = {name: float(column[row]) for name, column in piece.values.items()}
    place = pairs({name: parameters[name] for name in selection.points.axes})
    example = f"{', such as' if count > 1 else ':'} {place}" if place else ""
    return f"at {counted(count, 'point')}{example}", parameters, piece.data[variable][row]
