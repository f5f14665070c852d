"""Expressions as functions of single numbers, in floating point or in mpmath's working precision."""

import itertools
import math
import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial, reduce
from types import ModuleType
from typing import Any

import mpmath
import sympy

from scanner.model.algebra import Where
from scanner.model.powers import is_high_power, needs_range

Number = Any
Function = Callable[[Mapping[str, Number]], Number]

UNDEFINED = (ArithmeticError, ValueError)
"""What a function raises where its expression has no real value."""

FOLDS: dict[type, Callable[[Number, Number], Number]] = {
    sympy.Add: operator.add,
    sympy.Mul: operator.mul,
    sympy.Min: min,
    sympy.Max: max,
    sympy.Pow: lambda base, exponent: real(base**exponent),
}
STEPS: dict[type, Callable[[Number], Number]] = {
    sympy.Abs: abs,
    sympy.sign: lambda value: (value > 0) - (value < 0),
    sympy.Heaviside: lambda value: ((value > 0) + (value >= 0)) / 2,
}


def function_of(node: sympy.Expr, library: ModuleType = mpmath) -> Function:
    """The expression as a function of its names' values. `library` is `math` or `mpmath`."""
    if node.is_Symbol:
        return operator.itemgetter(node.name)
    if node.is_Atom:
        return _constant(node, library)
    if isinstance(node, sympy.Integral):
        return _integral(node)
    first, *others = (function_of(argument, library) for argument in node.args)
    if isinstance(node, Where):
        return partial(_where, first, others[0], others[1])
    if library is math and is_high_power(node):
        return _joined(_high_power, first, *others)
    if node.func in FOLDS:
        return reduce(lambda left, right: _joined(FOLDS[node.func], left, right), others, first)
    if node.func is sympy.log and needs_range(node):
        return lambda values: real(mpmath.log(first(values)))
    outer = STEPS.get(node.func) or getattr(library, node.func.__name__)
    return lambda values: real(outer(first(values)))


def _where(condition: Function, then: Function, otherwise: Function, values: Mapping[str, Number]) -> Number:
    try:
        holds = condition(values) > 0
    except UNDEFINED:
        holds = False
    return (then if holds else otherwise)(values)


def _high_power(base: Number, exponent: Number) -> Number:
    """One that is far from 1 is an mpmath number, whose range the arithmetic on it keeps."""
    with suppress(OverflowError):
        if 1e-60 < abs(value := real(base**exponent)) < 1e60:
            return value
    return real(mpmath.mpf(base) ** exponent)


def _joined(join: Callable[[Number, Number], Number], left: Function, right: Function) -> Function:
    return lambda values: join(left(values), right(values))


def _constant(node: sympy.Expr, library: ModuleType) -> Function:
    if library is math:
        value = float(node)
        return lambda _: value
    if node.is_Rational:
        return lambda _: mpmath.mpf(node.p) / node.q
    return lambda _: mpmath.mpf(node.evalf(mpmath.mp.dps + 5))


def real(value: Number) -> Number:
    if isinstance(value, complex | mpmath.mpc):
        raise ValueError("not a real number")
    return value


def _integral(node: sympy.Integral) -> Function:
    bound, *limits = node.limits[0]
    integrand, low, high = map(function_of, (node.function, *limits))

    def integrate(values: Mapping[str, Number]) -> Number:
        ends = _subdivided(mpmath.mpf(low(values)), mpmath.mpf(high(values)))
        # quad's tolerance is absolute, so the integrand is brought to the size of 1 first.
        return mpmath.fsum(_scaled_quad(lambda x: integrand({**values, bound.name: x}), *pair) for pair in ends)

    return integrate


def _subdivided(low: Number, high: Number) -> list[tuple[Number, Number]]:
    """An interval cut at every few decades, since integrands such as 1 - N*/x change on the scale of x itself."""
    if low * high <= 0:
        return [(low, 0 * low), (0 * low, high)]
    count = min(40, int(abs(mpmath.log10(high / low)) / 2) + 1)
    return list(
        itertools.pairwise([low, *(low * (high / low) ** (mpmath.mpf(i) / count) for i in range(1, count)), high])
    )


def _scaled_quad(integrand: Callable[[Number], Number], low: Number, high: Number) -> Number:
    width = high - low
    if not width:
        return width
    size = max(abs(integrand(low + width * share)) for share in (0.21, 0.53, 0.87)) or 1
    return width * size * mpmath.quad(lambda share: integrand(low + width * share) / size, [0, 1])
