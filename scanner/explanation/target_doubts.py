"""What speaks against the verdict on one target. Each doubt completes "The verdict is ..., but"."""

import math
from collections.abc import Iterator

import numpy as np

from scanner.explanation.equilibria import Equilibrium
from scanner.explanation.facts import Facts, TargetFacts
from scanner.explanation.flow import Vector
from scanner.explanation.roots import is_firm, same, survivor
from scanner.explanation.spectrum import growth_at
from scanner.explanation.wanted import Wanted, wanted_of
from scanner_kernels.codes import Reason, Verdict


def target_doubts(facts: Facts, name: str | None) -> Iterator[str]:
    flow, target = facts.flow, facts.targets[name]
    if target.reason == Reason.CONSERVED_TOTAL:
        return
    wanted = wanted_of(facts.scan, flow, name)
    others = [item for item in facts.equilibria if target.state is None or not same(flow, item.state, target.state)]
    if target.verdict == Verdict.INFEASIBLE:
        yield from _of_absence(facts, wanted, others)
    if target.state is None:
        return
    if survivor(flow, target.state) is None:
        yield f"in high precision the target, {flow.place(target.state)}, is no equilibrium"
        return
    yield from _of_rivals(facts, target, others)
    yield from _of_growth(facts, target, target.state)
    if not wanted.complete and (name is not None or not flow.model.near):
        yield from _of_choice(facts, target, [item for item in others if wanted.is_met(flow, item.state)])


def _of_absence(facts: Facts, wanted: Wanted, found: list[Equilibrium]) -> Iterator[str]:
    flow = facts.flow
    if not wanted.possible:
        return
    if wanted.complete:
        if survivor(flow, wanted.given) is not None:
            yield f"its formula gives an equilibrium, at {flow.place(wanted.given)}"
        return
    kind = "an interior equilibrium" if np.isnan(wanted.given).all() else "such an equilibrium"
    for item in found:
        if wanted.is_met(flow, item.state) and (facts.lists(item.state) or is_firm(flow, item.state)):
            yield f"there is {kind} at {flow.place(item.state)}"
            return


def _of_rivals(facts: Facts, target: TargetFacts, others: list[Equilibrium]) -> Iterator[str]:
    rival = next((item for item in others if item.interior or item.stable), None)
    if target.verdict == Verdict.GLOBAL and rival is not None:
        kind = "stable" if rival.stable else "interior"
        yield f"there is another {kind} equilibrium at {facts.flow.place(rival.state)}"
    if target.reason == Reason.SECOND_EQUILIBRIUM and not any(item.interior for item in others):
        yield "the second interior equilibrium that decided it was not found again"
    if target.reason == Reason.BOUNDARY_ATTRACTS and all(item.interior for item in others):
        yield "the equilibrium on the boundary that decided it was not found again"


def _of_growth(facts: Facts, target: TargetFacts, state: Vector) -> Iterator[str]:
    """With diffusion the store has the least stable mode, of which the flat one is only a lower bound."""
    growth = growth_at(facts.flow, state)
    if growth is None:
        return
    if target.verdict in (Verdict.GLOBAL, Verdict.LOCAL) and growth.value > growth.error:
        yield f"an eigenvalue has the real part {growth.value:+.6g}"
    elif facts.scan.space is not None:
        return
    elif target.verdict == Verdict.UNSTABLE and growth.value < -growth.error:
        yield "every eigenvalue has a negative real part"
    elif target.reason == Reason.EIGENVALUE and growth.is_zero:
        yield "no eigenvalue has a positive real part"
    elif math.isfinite(target.abscissa) and not facts.flow.slides:  # across a threshold it depends on the layer
        allowed = (abs(growth.value) + abs(target.abscissa)) / 4 + 1e3 * growth.error
        if growth.error and abs(growth.value - target.abscissa) > allowed:
            yield f"the largest real part of an eigenvalue is {growth.value:+.6g}, not {target.abscissa:+.6g}"


def _of_choice(facts: Facts, target: TargetFacts, eligible: list[Equilibrium]) -> Iterator[str]:
    stable = next((item for item in eligible if item.stable), None)
    if target.verdict == Verdict.UNSTABLE and facts.scan.space is None and stable is not None:
        yield f"the target should be the stable equilibrium at {facts.flow.place(stable.state)}"
