"""Counts over a whole store, read a chunk at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.store.store import Store
from scanner.variables import FATES
from scanner_kernels.codes import LyapunovVerdict, Outcome, Verdict


@dataclass(frozen=True)
class Totals:
    verdicts: dict[Verdict, int]
    """Points with each verdict, pending ones aside."""
    outcomes: dict[Outcome, int]
    """Counted trajectories with each outcome."""
    candidates: dict[str, dict[LyapunovVerdict, int]]
    """For each Lyapunov candidate, the points with each verdict."""
    violations: dict[str, int]
    """For each candidate, the trajectories on which dV/dt was positive."""


def totals_of(store: Store) -> Totals:
    names = tuple(store.scan.model.lyapunov)
    judged = _histogram(store, "lyapunov_verdict", len(names), len(LyapunovVerdict))
    verdicts = _histogram(store, "verdict", 1, len(Verdict))[0]
    return Totals(
        verdicts={verdict: verdicts[verdict] for verdict in Verdict if verdict != Verdict.PENDING},
        outcomes=dict(zip(FATES, _sum(store, "outcome_count", len(FATES)), strict=True)),
        candidates={
            name: {verdict: row[verdict] for verdict in LyapunovVerdict if verdict != LyapunovVerdict.PENDING}
            for name, row in zip(names, judged, strict=True)
        },
        violations=dict(zip(names, _sum(store, "violation_count", len(names)), strict=True)),
    )


def _rows(store: Store, name: str, width: int) -> Iterator[NDArray[Any]]:
    """Each written chunk of a per-point variable, a row for each point. Padding reads as pending."""
    array = store.schema.variables[name]
    for position in array.positions():
        if (chunk := store.read(array, position)) is not None:
            yield chunk.reshape(-1, width)


def _histogram(store: Store, name: str, width: int, categories: int) -> list[list[int]]:
    counts = np.zeros((width, categories), np.int64)
    for rows in _rows(store, name, width):
        counts += [np.bincount(column, minlength=categories) for column in rows.T]
    return [[int(count) for count in row] for row in counts]


def _sum(store: Store, name: str, width: int) -> list[int]:
    total = sum((rows.clip(min=0).sum(axis=0) for rows in _rows(store, name, width)), np.zeros(width, np.int64))
    return [int(count) for count in total]
