"""The state space of a scan: its domain, the totals that its equations conserve, and where its starts lie."""

from scanner.statespace.definition import StateSpace
from scanner.statespace.formulas import complete_starts
from scanner.statespace.poles import Pole
from scanner.statespace.region import Region
from scanner.statespace.starts import Span

__all__ = ["Pole", "Region", "Span", "StateSpace", "complete_starts"]
