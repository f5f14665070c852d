"""Filippov's field for rates that jump, as rates that an ordinary stiff integrator and Newton's method can use.

Each threshold g = 0 has a share s, which is 0 below it and 1 above, and the rates are (1 - s) f0 + s f1. Where f0 and
f1 push g in opposite ways, one share e between 0 and 1 keeps g constant. There s = e + g / width, for as long as that
lies between 0 and 1. So in a thin layer dg/dt is proportional to g, and on the threshold the motion is exactly
Filippov's, whatever the width. A smoothed step would move every path and pseudo-equilibrium by about its width, and
locating events would need a mode for each set of thresholds in every stepper, monitor and root search.
"""

from collections.abc import Mapping

import sympy
from sympy import Expr, S, Symbol
from sympy.utilities.iterables import strongly_connected_components

from scanner.model.algebra import (
    STEPS,
    Where,
    apply,
    differentiate,
    multiply,
    negate,
    power,
    symbol,
    with_arguments,
)
from scanner.model.blending import blend, share_symbol, shares_in
from scanner.model.definition import Model
from scanner.model.shares import Definitions, Group, Nearest, Threshold
from scanner.model.steps import Parallels, Step, finite_levels, parallels_of, steps_in, where_defined, with_signs
from scanner_kernels.thresholds import LAYER_FLOOR


def scale_of(state: str) -> Symbol:
    """The symbol for a state's scale. No user's name begins so."""
    return symbol(f"__scale_{state}")


class Switches:
    """The thresholds along which a model's motion may slide. A model with diffusion has none."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._states = [symbol(name) for name in model.states]
        self._rates = {
            state: with_signs(rate, self._states) for state, rate in zip(self._states, model.rates, strict=True)
        }
        self._thresholds: list[Threshold] = []
        self._nearest: list[Nearest] = []
        self._steps: dict[Expr, Expr] = {}
        if model.diffusion is not None:
            return
        found = parallels_of(self._rates.values(), self._states, map(symbol, model.positive))
        for parallels in self._sliding(found):
            self._enrol(parallels)
        if self and any(self.blended(rate).has(S.ComplexInfinity, S.NaN, S.ImaginaryUnit) for rate in model.rates):
            self._thresholds.clear()
            self._nearest.clear()

    def __bool__(self) -> bool:
        return bool(self._thresholds)

    @property
    def symbols(self) -> list[Symbol]:
        """Of the shares."""
        return [threshold.share for threshold in self._thresholds]

    def blended(self, rate: Expr) -> Expr:
        """A rate, or a rate per head, in terms of the shares. A side with no share may be undefined."""
        if not self:
            return rate
        return blend(_replaced(with_signs(rate, self._states), self._steps))

    def shares(self, *, for_search: bool = False) -> Definitions:
        """Each share as a function of the state and the scales.

        Those `for_search` give the rates the same roots, but Newton's method reaches them from afar: the layer is as
        wide as the states are large, and goes on where the motion crosses.
        """
        floor = 1 if for_search else LAYER_FLOOR
        definitions: Definitions = []
        for nearest in self._nearest:
            definitions += nearest.definitions(self._size(nearest.height, floor), for_search)
        speeds = {threshold: self._speed(threshold) for threshold in self._thresholds}
        owners = {threshold.share: threshold for threshold in self._thresholds}
        needs = [(one, owners[share]) for one in speeds for share in sorted(shares_in(speeds[one]), key=str)]
        for group in strongly_connected_components((self._thresholds, needs)):
            sizes = [self._size(threshold.gap, floor) for threshold in group]
            Group(group, [speeds[one] for one in group], sizes, frozenset(self._states), for_search).define(definitions)
        return definitions

    def _enrol(self, parallels: Parallels) -> None:
        """Write their steps in terms of one share."""
        share = share_symbol(len(self._thresholds))
        if len(parallels.steps) == 1:
            (steps,) = parallels.steps.values()
            self._thresholds.append(Threshold(steps[0].gap, share))
            for step, value in _at_one_threshold(steps, share).items():
                self._steps[step] = where_defined(steps[0].gap, value, step)
            return
        nearest = Nearest(parallels.height, tuple(finite_levels(parallels)), share)
        self._nearest.append(nearest)
        self._thresholds.append(Threshold(parallels.height - nearest.level, share))
        for level, steps in zip(nearest.levels, parallels.steps.values(), strict=True):
            for step in steps:
                sliding = Where(apply(sympy.Abs, step.slope), step.at(share), step.written)
                sliding = where_defined(step.gap, sliding, step.written)
                self._steps[step.written] = Where(nearest.differs(level, nearest.level), step.written, sliding)

    def _sliding(self, found: list[Parallels]) -> list[Parallels]:
        """Those of which at least one can slide. For this test each threshold has a share of its own."""
        thresholds = [steps for parallels in found for steps in parallels.steps.values()]
        shares = {steps[0]: share_symbol(k) for k, steps in enumerate(thresholds)}
        values = {
            step: value for steps in thresholds for step, value in _at_one_threshold(steps, shares[steps[0]]).items()
        }
        rates = {
            state: blend(_replaced(rate, values), frozenset(shares.values())) for state, rate in self._rates.items()
        }
        return [
            parallels
            for parallels in found
            if any(self._jumps(steps[0].gap, shares[steps[0]], rates) for steps in parallels.steps.values())
        ]

    def _jumps(self, gap: Expr, share: Symbol, rates: Mapping[Symbol, Expr]) -> bool:
        """Whether dg/dt does. It does not under sign(x)*abs(x), nor if the switch acts on g through another state."""
        slopes = self._slopes(gap)
        terms = (
            multiply(slope, differentiate(term, share))
            for state, slope in slopes.items()
            for term in sympy.Add.make_args(rates[state])
            if share in shares_in(term)
        )
        jump = sympy.Add(*terms).xreplace({gap: S.Zero, negate(gap): S.Zero})
        for state, slope in slopes.items():
            if not any(part.has(state) for part in (slope, *gap.atoms(*STEPS))):
                jump = jump.xreplace({state: (-gap.xreplace({state: S.Zero}) / slope).evalf()})
                break
        return not jump.replace(lambda part: part.is_Pow and part.base.is_zero, lambda _: S.Zero).is_zero

    def _slopes(self, gap: Expr) -> dict[Symbol, Expr]:
        """Those that are not 0."""
        names = gap.free_symbols
        slopes = {state: differentiate(gap, state) for state in self._states if state in names}
        return {state: slope for state, slope in slopes.items() if slope != 0}

    def _speed(self, threshold: Threshold) -> Expr:
        """dg/dt, which is linear in each share."""
        terms = (
            multiply(slope, blend(_replaced(self._rates[state], self._steps), frozenset([threshold.share])))
            for state, slope in self._slopes(threshold.gap).items()
        )
        return sympy.Add(*terms)

    def _size(self, gap: Expr, floor: float) -> Expr:
        """How far g moves if each state moves by its own size. It is smooth, to keep regions of capture wide."""
        terms = []
        for state, slope in self._slopes(gap).items():
            least = [] if state.name in self._model.positive else [multiply(S(floor), scale_of(state.name))]
            sizes = [S.One] if state.name in self._model.angles else [state, *least]
            terms += [power(multiply(slope, size), S(2)) for size in sizes]
        return sympy.Pow(sympy.Add(*terms), S.Half, evaluate=False)


def _at_one_threshold(steps: list[Step], share: Symbol) -> dict[Expr, Expr]:
    """Each step in terms of the share of the first one's gap."""
    return {step.written: step.at(share, steps[0].slope) for step in steps}


def _replaced(node: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """With some steps replaced, but none inside another."""
    if isinstance(node, STEPS) or not steps_in(node):
        return values.get(node, node)
    return with_arguments(node, [_replaced(argument, values) for argument in node.args])
