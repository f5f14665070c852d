"""Find the steps in a model's rates, and sort them by the thresholds at which they jump."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy import Expr, S, Symbol

from scanner.model.algebra import Where, apply, as_test, multiply, negate, power, with_arguments

_NOWHERE = sympy.Float(1e150)
"""The level of a step that the parameters make constant, as b = 0 does in b*x > 1."""

_Weights = dict[Expr, Expr]
"""A sum, as the weight of each term that depends on the state. The weight of 1 is the rest."""


@dataclass(frozen=True)
class Step:
    """A `sign` or `Heaviside` of factor*gap, where gap = slope*(height - level) and only the height varies."""

    written: Expr
    factor: Expr
    gap: Expr
    slope: Expr

    def at(self, share: Symbol, unit: Expr = S.One) -> Expr:
        """Its value where unit*(height - level) is negative for a share of 0, and positive for a share of 1."""
        factor = multiply(self.factor, _ratio(self.slope, unit))
        below = apply(self.written.func, negate(factor))
        above = apply(self.written.func, factor)
        return below + multiply(above + negate(below), share)


@dataclass(frozen=True)
class Parallels:
    """Thresholds at which one function of the state, the `height`, passes different levels."""

    height: Expr
    steps: dict[Expr, list[Step]]
    """For each level."""


def with_signs(node: Expr, states: Sequence[Symbol]) -> Expr:
    """With v/abs(v) and abs(v)/v as sign(v), and floor(v) as a step at the nearest whole number."""
    if node.is_Atom:
        return node
    if isinstance(node, sympy.floor) and node.has(*states):
        nearest = apply(sympy.floor, node.args[0] + S.Half)
        return Where(as_test(sympy.Ge(node.args[0], nearest, evaluate=False)), nearest, nearest - 1)
    parts = [with_signs(argument, states) for argument in node.args]
    for size in sorted(node.atoms(sympy.Abs), key=sympy.default_sort_key) if node.is_Mul else ():
        value = size.args[0]
        for pair in ((value, reciprocal(size)), (size, reciprocal(value))):
            if all(part in parts for part in pair):
                parts = [*(part for part in parts if part not in pair), apply(sympy.sign, value)]
    return with_arguments(node, parts)


def reciprocal(value: Expr) -> Expr:
    return sympy.Pow(value, -1, evaluate=False)


def where_defined(gap: Expr, then: Expr, otherwise: Expr) -> Expr:
    """A choice by whether the gap has a value, which log(x) - 1 has not for x < 0."""
    if gap.has(sympy.log, sympy.asin, sympy.acos) or not all(part.exp.is_Integer for part in gap.atoms(sympy.Pow)):
        return Where(1 + apply(sympy.Abs, gap), then, otherwise)
    return then


@lru_cache(maxsize=1 << 16)
def steps_in(node: Expr) -> tuple[Expr, ...]:
    """Those that are not inside another."""
    if isinstance(node, sympy.sign | sympy.Heaviside):
        return (node,)
    if isinstance(node, sympy.floor):
        return ()
    return tuple(dict.fromkeys(step for argument in node.args for step in steps_in(argument)))


def parallels_of(rates: Iterable[Expr], states: Iterable[Symbol], positive: Iterable[Symbol]) -> list[Parallels]:
    """The thresholds of all steps whose argument depends on the state and can change its sign."""
    varying = frozenset(states)
    signs = {state: sympy.Dummy(positive=True) for state in positive}
    found: dict[frozenset[tuple[Expr, Expr]], Parallels] = {}
    for step in dict.fromkeys(step for rate in rates for step in steps_in(rate)):
        factor, gap = _factors(step.args[0], varying)
        weights = _weights(gap, varying)
        constant = weights.pop(S.One, S.Zero)
        signed = gap.xreplace(signs)
        if not weights or signed.is_positive or signed.is_negative:
            continue
        first = min(weights, key=sympy.default_sort_key)
        direction = frozenset((term, _ratio(weight, weights[first])) for term, weight in weights.items())
        parallels = found.setdefault(direction, Parallels(_height(weights), {}))
        slope = _ratio(weights[first], _weights(parallels.height, varying)[first])
        parallels.steps.setdefault(_ratio(negate(constant), slope), []).append(Step(step, factor, gap, slope))
    return list(found.values())


def finite_levels(parallels: Parallels) -> list[Expr]:
    """The levels, in a form that has a value even where a slope is 0."""
    return [
        level if steps[0].slope.is_Number else Where(apply(sympy.Abs, steps[0].slope), level, _NOWHERE)
        for level, steps in parallels.steps.items()
    ]


def _factors(product: Expr, states: frozenset[Symbol]) -> tuple[Expr, Expr]:
    """The one that does not depend on the state, and the one that does."""
    factors = sympy.Mul.make_args(product)
    fixed = [factor for factor in factors if states.isdisjoint(factor.free_symbols)]
    return multiply(*fixed), multiply(*(factor for factor in factors if factor not in fixed))


def _weights(node: Expr, states: frozenset[Symbol]) -> _Weights:
    weights: _Weights = {}
    for term in sympy.Add.make_args(node):
        factor, rest = _factors(term, states)
        for part, weight in (_weights(rest, states) if rest.is_Add else {rest: S.One}).items():
            weights[part] = weights.get(part, S.Zero) + multiply(factor, weight)
    return {part: weight for part, weight in weights.items() if weight != 0}


def _height(weights: _Weights) -> Expr:
    """The sum, without the factors that all its weights have. Any other divisor might be 0."""
    shared = set.intersection(*(set(sympy.Mul.make_args(weight)) for weight in weights.values()))
    common = multiply(*sorted(shared, key=sympy.default_sort_key))
    return sympy.Add(*(multiply(_ratio(weight, common), term) for term, weight in weights.items()))


def _ratio(one: Expr, other: Expr) -> Expr:
    if one == other:
        return S.One
    if other.is_Number:
        return sympy.Add(*(multiply(term, 1 / other) for term in sympy.Add.make_args(one)))
    return multiply(one, power(other, S.NegativeOne))
