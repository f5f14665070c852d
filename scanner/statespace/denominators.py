"""The factors of the rates' denominators that are not of one sign by their very form."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import sympy

from scanner.axes import Product, extent
from scanner.model import Model, names_in
from scanner.model.algebra import apply, negate
from scanner.statespace import signs
from scanner.statespace.signs import Sign

MOST_DEGREE = 8
MOST_OPERATIONS = 60
"""A polynomial is factored if it is within both."""

ZERO_WITH_ARGUMENT = (sympy.Abs, sympy.sinh, sympy.tanh, sympy.atan, sympy.asin)


class Denominators:
    def __init__(self, model: Model, points: Product) -> None:
        self._model = model
        self._points = points
        self._sign = cache(self._sign_of)
        self.factors = cache(self._factors_in)
        """Those that divide within an expression, may change sign, and depend on the states."""

    def _factors_in(self, node: sympy.Expr) -> tuple[sympy.Expr, ...]:
        found = [factor for argument in node.args for factor in self.factors(argument)]
        if node.is_Pow and self._sign(node.exp).negative:
            found += self._split(node.base)
        elif isinstance(node, sympy.tan):
            found += self._split(apply(sympy.cos, node.args[0]))
        return tuple(dict.fromkeys(found))

    def _split(self, node: sympy.Expr) -> Iterator[sympy.Expr]:
        if node.is_Mul or isinstance(node, ZERO_WITH_ARGUMENT):
            for argument in node.args:
                yield from self._split(argument)
        elif node.is_Pow:
            if self._sign(node.exp).positive:
                yield from self._split(node.base)
        elif isinstance(node, sympy.tan):
            yield from self._split(apply(sympy.sin, node.args[0]))
        elif self._may_change_sign(node):
            yield from map(self._oriented, filter(self._may_change_sign, _factored(node)))

    def _may_change_sign(self, node: sympy.Expr) -> bool:
        sign = self._sign(node)
        return bool(sign.positive and sign.negative and names_in(node) & set(self._model.states))

    def _oriented(self, factor: sympy.Expr) -> sympy.Expr:
        """With a plus before its first term in the states, so that x - c and c - x are one factor."""
        terms = [term for term in sympy.Add.make_args(factor) if names_in(term) & set(self._model.states)]
        coefficient, _ = min((term.as_coeff_Mul() for term in terms), key=lambda parts: str(parts[1]))
        return negate(factor) if coefficient < 0 else factor

    def _sign_of(self, node: sympy.Expr) -> Sign:
        if node.is_Symbol and node.name in self._model.states:
            return signs.POSITIVE if node.name in self._model.positive else signs.UNKNOWN
        if node.is_Symbol:
            return signs.of_values(np.array(extent(self._points.axes[node.name])))
        if node.is_Atom:
            return signs.of_values(np.array(float(node)))
        rule = signs.total if node.is_Add else signs.product if node.is_Mul else signs.rule_of(node)
        return signs.UNKNOWN if rule is None else rule([self._sign(argument) for argument in node.args])


def _factored(node: sympy.Expr) -> list[sympy.Expr]:
    """The factors of a small rational function's numerator. Anything else stays as it is written."""
    if not 1 < _degree(node) <= MOST_DEGREE or sympy.count_ops(node) > MOST_OPERATIONS:
        return [node]
    numerator, denominator = sympy.together(node).as_numer_denom()
    factors = sympy.factor_list(numerator)[1]
    if [times for _, times in factors] == [1] and denominator.is_number:
        return [node]
    return [factor for factor, _ in factors]


def _degree(node: sympy.Expr) -> float:
    """In states and parameters, counting a division as a product. Infinite if the function is not rational."""
    if node.is_Atom:
        return 1 if node.is_Symbol else 0 if node.is_Rational else np.inf
    if node.is_Pow and node.exp.is_Integer:
        return _degree(node.base) * abs(int(node.exp)) + bool(node.exp < 0)
    if node.is_Add or node.is_Mul:
        degrees = [_degree(argument) for argument in node.args]
        return max(degrees) if node.is_Add else sum(degrees)
    return np.inf
