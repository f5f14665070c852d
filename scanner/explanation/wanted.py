"""What the scan file asks of each target, and which equilibria meet that."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import mpmath
import numpy as np
import sympy
from numpy.typing import NDArray

from scanner.explanation.arithmetic import UNDEFINED
from scanner.explanation.flow import Flow, Vector
from scanner.explanation.rates import precise_function
from scanner.explanation.roots import DIGITS, nudged_regions, same
from scanner.scan import Scan


@dataclass(frozen=True, eq=False)
class Wanted:
    given: Vector
    """NaN for a state that is solved for, and must be above 0 if it is positive."""
    possible: bool
    """False if the formulas leave the domain, or do so within the rounding of the parameters."""

    @property
    def complete(self) -> bool:
        return bool(np.isfinite(self.given).all())

    def face(self, flow: Flow) -> NDArray[np.bool_]:
        """The states that are present."""
        return np.asarray(~flow.positive | (self.given != 0))

    def is_met(self, flow: Flow, state: Vector) -> bool:
        if np.isnan(self.given).all():
            return flow.region.is_interior(state)
        present = ~flow.positive | (state > 0)
        asked = np.where(np.isnan(self.given), state, self.given)
        return bool((present == self.face(flow)).all()) and same(flow, state, asked)


def wanted_of(scan: Scan, flow: Flow, name: str | None) -> Wanted:
    """`name` is None for the main target. Where a formula has no value, any interior equilibrium will do."""
    model = scan.model
    if name is None:
        formulas = dict(zip(model.states, model.equilibrium or (), strict=False))
    else:
        doomed = compress(model.states, scan.state_space.doomed(name))
        formulas = dict.fromkeys(doomed, sympy.S.Zero) | model.targets[name]
    try:
        given = _values(flow, formulas, flow.parameters)
        nearby = [_values(flow, formulas, region.parameters) for region in nudged_regions(flow.region)]
    except UNDEFINED:
        return Wanted(np.full(len(model.states), np.nan), possible=name is None)
    negative = any((values[flow.positive] < 0).any() for values in (given, *nearby))
    outside = np.isfinite(given).all() and not flow.region.contains(given)
    return Wanted(given, possible=not (negative or outside))


def _values(flow: Flow, formulas: Mapping[str, sympy.Expr], parameters: Mapping[str, float]) -> Vector:
    with mpmath.workdps(DIGITS):
        values = {state: float(precise_function(formula)(parameters)) for state, formula in formulas.items()}
    return np.array([values.get(state, np.nan) for state in flow.model.states])
