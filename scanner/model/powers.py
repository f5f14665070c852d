"""Find the high powers that may under- or overflow although the expression that holds them does not.

K**n/(K**n + X**n) lies between 0 and 1, yet in float64 it is 0/0 at K = X = 1e-9 and n = 40. Such a part is marked to
be computed with an unbounded exponent. Dividing through by K**n is the usual cure, but (X/K)**n still overflows at
X = 1300 K and n = 100, and each way of writing the term would need its own rule. Exponentials count as high powers, for
the sake of log(1 + exp(z)), exp(z)/(1 + exp(z)) and their like.
"""

from functools import lru_cache

import sympy
from sympy import Basic

_HARMLESS_EXPONENT = 4
"""The square of such a power of 1e30, as in the derivative of a quotient, is still a float."""

_EXPONENTIALS = (sympy.exp, sympy.cosh)

_CARRIERS = (sympy.Add, sympy.Mul, sympy.Abs, sympy.Min, sympy.Max)
"""Operations whose result is as large as their operands."""


class Extended(sympy.Function):  # type: ignore[misc]
    """Its argument with an unbounded exponent, which the arithmetic on it keeps."""


class Narrowed(sympy.Function):  # type: ignore[misc]
    """Such a number as an ordinary one."""


class Mantissa(sympy.Function):  # type: ignore[misc]
    """An ordinary number with the sign of such a number."""


def is_high_power(node: Basic) -> bool:
    return bool(node.is_Pow and not (node.exp.is_Number and abs(node.exp) <= _HARMLESS_EXPONENT))


@lru_cache(maxsize=1 << 16)
def _exponents(node: Basic) -> frozenset[Basic]:
    """The names in the exponents of the high powers that set the node's size, with 1 for a number and e for exp."""
    if isinstance(node, _EXPONENTIALS):
        return frozenset({sympy.E})
    if node.is_Pow:
        return _exponents(node.base).union(node.exp.free_symbols or {sympy.S.One} if is_high_power(node) else ())
    return frozenset().union(*map(_exponents, node.args)) if isinstance(node, _CARRIERS) else frozenset()


def needs_range(node: Basic) -> bool:
    """Whether the node can bring a high power back to an ordinary size. A lone x**p or S**p*I**q cannot."""
    if node.is_Mul:
        exponents = list(map(_exponents, node.args))
        return sum(map(len, exponents)) > len(_exponents(node)) or any(
            factor.is_Pow and needs_range(factor) for factor in node.args
        )
    if node.is_Relational:
        return any(map(_exponents, node.args))
    return isinstance(node, sympy.Pow | sympy.log | sympy.sign | sympy.Heaviside) and bool(_exponents(node.args[0]))


@lru_cache(maxsize=1 << 16)
def with_range(node: Basic) -> Basic:
    """The same expression with the marks put in. An integral is left for its own turn."""
    if node.is_Atom or isinstance(node, sympy.Integral):
        return node
    if not needs_range(node):
        return _rebuilt(node, *map(with_range, node.args))
    if node.is_Relational:
        left, right = map(_extended, node.args)
        gap = left if right == 0 else sympy.Add(left, sympy.Mul(-1, right, evaluate=False), evaluate=False)
        return _rebuilt(node, Mantissa(gap), sympy.S.Zero)
    if isinstance(node, sympy.sign | sympy.Heaviside):
        return _rebuilt(node, Mantissa(_extended(node.args[0])))
    return Narrowed(_rebuilt(node, _extended(node.args[0])) if isinstance(node, sympy.log) else _extended(node))


def is_extended(node: Basic) -> bool:
    """Whether a part of a marked expression has an unbounded exponent."""
    carries = isinstance(node, (*_CARRIERS, *_EXPONENTIALS, sympy.Pow, sympy.log))
    return isinstance(node, Extended) or (carries and any(map(is_extended, node.args)))


def _extended(node: Basic) -> Basic:
    if not _exponents(node):
        return with_range(node)
    if isinstance(node, _EXPONENTIALS):
        return _rebuilt(node, Extended(with_range(node.args[0])))
    if not node.is_Pow:
        return _rebuilt(node, *map(_extended, node.args))
    base = _extended(node.base)
    return _rebuilt(node, base if _exponents(node.base) else Extended(base), with_range(node.exp))


def _rebuilt(node: Basic, *arguments: Basic) -> Basic:
    return node if arguments == node.args else node.func(*arguments, evaluate=False)
