"""An expression's values, with an estimate of what rounding has done to them."""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
import sympy

from scanner.model import evaluate, symbol
from scanner.statespace.linear import Floats, Values

EPSILON = np.finfo(float).eps


def operation(node: sympy.Expr, operands: Sequence[Floats]) -> Floats:
    """The node's own operation, on these values of its arguments."""
    if node.is_Add or node.is_Mul or node.is_Pow:
        return np.asarray(reduce(np.add if node.is_Add else np.multiply if node.is_Mul else np.power, operands))
    return evaluate(_call(node.func, len(operands)), {str(k): operand for k, operand in enumerate(operands)})


@cache
def _call(function: type, operands: int) -> sympy.Expr:
    return function(*(symbol(str(k)) for k in range(operands)), evaluate=False)


def with_error(node: sympy.Expr, scope: Values) -> tuple[Floats, Floats]:
    """Names and numbers count as exact. Each operation adds its own rounding to what its arguments' errors do."""
    if node.is_Atom:
        return scope[node.name] if node.is_Symbol else np.array(float(node)), np.zeros(())
    operands, errors = zip(*(with_error(argument, scope) for argument in node.args), strict=True)
    value = operation(node, operands)
    if node.is_Add:
        return value, np.asarray(sum(errors) + EPSILON * sum(map(abs, operands)))
    error = EPSILON * abs(value)
    for k, shift in enumerate(errors):
        if shift.any():
            error = error + abs(operation(node, [*operands[:k], operands[k] + shift, *operands[k + 1 :]]) - value)
    return value, error
