"""Joining the places where the verdict changes into curves."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanner.refinement.lattice import Lattice

Vertex = tuple[float, ...]
Pair = tuple[int, int]


@dataclass(frozen=True)
class Curve:
    between: Pair
    vertices: NDArray[np.float64]
    """Nodes, with halves: each lies midway between two that differ, or in the middle of a cell where curves meet."""


def trace(lattice: Lattice) -> Iterator[Curve]:
    links: dict[Pair, dict[Vertex, list[Vertex]]] = defaultdict(lambda: defaultdict(list))
    half = np.append(0, lattice.stride[1:] / 2)
    sides = [(one, other, (1 + out) * half) for one, other, out in lattice.sides()]
    for cell, verdicts in zip(lattice.cells, lattice.corner_verdicts().tolist(), strict=True):
        if not sides:
            yield Curve(_pair(*verdicts), (cell + half)[None])
            continue
        changes = [
            (_pair(verdicts[one], verdicts[other]), tuple((cell + middle).tolist()))
            for one, other, middle in sides
            if verdicts[one] != verdicts[other]
        ]
        hub = changes.pop()[1] if len(changes) == 2 else tuple((cell + half).tolist())
        for pair, vertex in changes:
            links[pair][vertex].append(hub)
            links[pair][hub].append(vertex)
    for pair, graph in sorted(links.items()):
        yield from (Curve(pair, np.array(chain)) for chain in _chains(graph))


def _pair(one: int, other: int) -> Pair:
    return max(one, other), min(one, other)


def _chains(graph: dict[Vertex, list[Vertex]]) -> Iterator[list[Vertex]]:
    """Use up every link: first in chains that begin at loose ends, then in closed ones."""
    for first in sorted(graph, key=lambda vertex: (len(graph[vertex]) % 2 == 0, vertex)):
        while graph[first]:
            chain = [first]
            while graph[chain[-1]]:
                following = graph[chain[-1]].pop()
                graph[following].remove(chain[-1])
                chain.append(following)
            yield chain
