"""The rule of signs: what an operation can give, from what its operands can be, on many faces at once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from scanner.model.algebra import Where
from scanner.statespace.linear import Floats

EVERY = -1
"""The set of all faces. Python's integers have as many bits as are needed."""


class Sign(NamedTuple):
    """What an expression can be. Each field is a set of faces, with one bit for each."""

    positive: int
    negative: int
    root: int
    """It may be 0 somewhere on the face."""
    flat: int
    """It may be 0 on an open part of the face, or for special values of the parameters."""
    infinite: int = 0
    """It is infinite throughout, as K/x is where x is absent."""

    @property
    def zero(self) -> int:
        """Where it is 0 throughout."""
        return ~(self.positive | self.negative)


POSITIVE = Sign(EVERY, 0, 0, 0)
NEGATIVE = Sign(0, EVERY, 0, 0)
ZERO = Sign(0, 0, EVERY, EVERY)
UNKNOWN = Sign(EVERY, EVERY, EVERY, EVERY)

Rule = Callable[[Sequence[Sign]], Sign]


def total(terms: Sequence[Sign]) -> Sign:
    positive = negative = infinite = 0
    root = flat = EVERY
    for term in terms:
        positive |= term.positive
        negative |= term.negative
        root &= term.root
        flat &= term.flat
        infinite |= term.infinite
    return Sign(positive, negative, root | (positive & negative), flat, infinite)


def piecewise_total(terms: Sequence[Sign]) -> Sign:
    """Terms with steps or kinks can cancel on an open set, as those of x - min(x, c) do."""
    sign = total(terms)
    return sign._replace(flat=sign.flat | (sign.positive & sign.negative))


def product(factors: Sequence[Sign]) -> Sign:
    """0/0 is taken for 0, which is the limit of S I/(S + I)."""
    positive, negative, root, flat, infinite = factors[0]
    for factor in factors[1:]:
        alike = (positive & factor.positive) | (negative & factor.negative)
        negative = (positive & factor.negative) | (negative & factor.positive)
        positive = alike
        root |= factor.root
        flat |= factor.flat
        infinite |= factor.infinite
    return Sign(positive, negative, root, flat, infinite & (positive | negative))


def cautious_product(factors: Sequence[Sign]) -> Sign:
    """0/0 may be anything, since (1 - exp(-x))/x tends to 1."""
    sign = product(factors)
    infinite = 0
    for factor in factors:
        infinite |= factor.infinite
    if undefined := infinite & sign.zero:
        return sign._replace(positive=sign.positive | undefined, negative=sign.negative | undefined)
    return sign


def power(operands: Sequence[Sign]) -> Sign:
    """With an exponent that may be even or odd."""
    base, exponent = operands
    unit = exponent.root | exponent.flat
    raised = exponent.positive
    inverted = exponent.negative
    ordinary = ~base.zero & ~base.infinite
    large = (base.zero & inverted) | (base.infinite & raised)
    small = (base.infinite & inverted) | exponent.infinite
    return Sign(
        positive=ordinary | large | unit,
        negative=base.negative & (ordinary | large),
        root=(base.root & raised) | small,
        flat=(base.flat & raised) | small,
        infinite=large & ~(raised & inverted) & ~unit,
    )


def even_power(operands: Sequence[Sign]) -> Sign:
    return power(operands)._replace(negative=0)


def odd_power(operands: Sequence[Sign]) -> Sign:
    base = operands[0]
    sign = power(operands)
    return sign._replace(positive=sign.positive & (base.positive | base.zero))


def choice(operands: Sequence[Sign]) -> Sign:
    """Of `ifelse`. Motion that slides along the threshold mixes the two branches."""
    test, then, otherwise = operands
    fails = test.negative | test.root | test.flat
    positive, negative, root, flat = (
        (test.positive & first) | (fails & second) for first, second in zip(then[:4], otherwise[:4], strict=True)
    )
    return Sign(positive, negative, root | (positive & negative), flat)


def _negated(sign: Sign) -> Sign:
    return sign._replace(positive=sign.negative, negative=sign.positive)


def _greatest(operands: Sequence[Sign]) -> Sign:
    positive = root = flat = 0
    negative = none_above = EVERY
    for operand in operands:
        positive |= operand.positive
        negative &= operand.negative
        root |= operand.root
        flat |= operand.flat
        none_above &= operand.negative | operand.root | operand.flat
    return Sign(positive, negative, root & none_above, flat & none_above)


def _least(operands: Sequence[Sign]) -> Sign:
    return _negated(_greatest([_negated(operand) for operand in operands]))


def _exponential(operands: Sequence[Sign]) -> Sign:
    (u,) = operands
    vanishes = u.infinite & u.negative
    return Sign(~vanishes | u.positive, 0, vanishes, vanishes, u.infinite & ~u.negative)


def _logarithm(operands: Sequence[Sign]) -> Sign:
    (u,) = operands
    infinite = u.zero | u.infinite
    return Sign(~u.zero, ~u.infinite, ~infinite, 0, infinite)


def _bounded_odd(operands: Sequence[Sign]) -> Sign:
    return operands[0]._replace(infinite=0)


def _periodic_odd(operands: Sequence[Sign]) -> Sign:
    (u,) = operands
    return Sign(~u.zero, ~u.zero, EVERY, u.flat)


def _absolute(operands: Sequence[Sign]) -> Sign:
    (u,) = operands
    return u._replace(positive=~u.zero, negative=0)


def _step(operands: Sequence[Sign]) -> Sign:
    u = operands[0]
    return Sign(u.positive | u.root | u.flat, 0, u.negative, u.negative | u.flat)


def _floor(operands: Sequence[Sign]) -> Sign:
    (u,) = operands
    return u._replace(root=u.positive | u.root, flat=u.positive | u.flat)


_FUNCTIONS: dict[type, Rule] = {
    sympy.exp: _exponential,
    sympy.log: _logarithm,
    sympy.sinh: lambda operands: operands[0],
    sympy.cosh: lambda operands: POSITIVE._replace(infinite=operands[0].infinite),
    **dict.fromkeys((sympy.tanh, sympy.atan, sympy.asin, sympy.sign), _bounded_odd),
    **dict.fromkeys((sympy.sin, sympy.tan), _periodic_odd),
    **dict.fromkeys((sympy.cos, sympy.acos), lambda _: UNKNOWN._replace(flat=0)),
    sympy.Abs: _absolute,
    sympy.Heaviside: _step,
    sympy.floor: _floor,
    sympy.Max: _greatest,
    sympy.Min: _least,
}


def rule_of(node: sympy.Expr) -> Rule | None:
    """Of a power or a function."""
    if isinstance(node, Where):
        return choice
    if not node.is_Pow:
        return _FUNCTIONS.get(node.func)
    if not node.exp.is_Rational:
        return power
    return odd_power if node.exp.is_odd else even_power


def of_values(values: Floats) -> Sign:
    if np.isnan(values).any():
        return UNKNOWN
    positive = EVERY * bool((values > 0).any())
    negative = EVERY * bool((values < 0).any())
    if not positive and not negative:
        return ZERO
    return Sign(positive, negative, positive & negative, EVERY * bool((values == 0).any()))
