"""Expressions with a running estimate of their rounding error, and with more digits where that is too large."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from operator import itemgetter
from types import ModuleType

import mpmath
import sympy

from scanner.explanation.arithmetic import FOLDS, STEPS, UNDEFINED, Number, function_of, real
from scanner.model.algebra import Where

MOST_BITS = 4096
NEGLIGIBLE = 1e-300
"""An error that no float would show."""
_UNDERFLOW = math.ulp(0.0)
_LARGEST_ARGUMENT = 1e300
"""Beyond it, mpmath would take too long over the functions in `_COSTLY`."""
_COSTLY = (sympy.exp, sympy.sinh, sympy.cosh, sympy.sin, sympy.cos, sympy.tan)

Estimate = tuple[Number, Number]
"""A value and its error."""
Known = dict[object, Estimate]
"""By their names, the parameters and the states. Other keys are of parts that have been computed."""
Estimator = Callable[[Known], Estimate]


def estimators_of(
    formulas: Sequence[sympy.Expr], library: ModuleType, definitions: Sequence[tuple[sympy.Symbol, sympy.Expr]] = ()
) -> list[Estimator]:
    """`library` is `math` or `mpmath`. A definition or a repeated part is computed once, when it is first needed."""
    uses: Counter[sympy.Expr] = Counter()
    waiting = [*formulas, *(value for _, value in definitions)]
    while waiting:
        node = waiting.pop()
        uses[node] += 1
        waiting += node.args if uses[node] == 1 else ()
    made: dict[sympy.Expr, Estimator] = {}

    def make(node: sympy.Expr) -> Estimator:
        if node not in made:
            estimator = _estimator(node, [make(argument) for argument in node.args], library)
            made[node] = partial(_remembered, object(), estimator) if node.args and uses[node] > 1 else estimator
        return made[node]

    for name, value in definitions:
        made[name] = partial(_remembered, object(), make(value))
    return list(map(make, formulas))


def _estimator(node: sympy.Expr, parts: Sequence[Estimator], library: ModuleType) -> Estimator:
    if node.is_Symbol:
        return itemgetter(node.name)
    rounding = _in_floats if library is math else _in_mpmath
    if node.is_Atom:
        constant = function_of(node, library)
        is_exact = node.is_Integer
        return lambda _: (value := constant({}), 0 if is_exact else rounding(value))
    if isinstance(node, Where):
        # In floats, a test that overflows or underflows to 0/0 may well have a value.
        test, then, otherwise = parts
        return partial(_where, (ValueError,) if library is math else UNDEFINED, test, then, otherwise)
    if node.is_Add:
        return partial(_sum, library.fsum, rounding, parts)
    if node.is_Mul:
        return partial(_product, rounding, parts)
    if node.func in (sympy.Min, sympy.Max):
        return lambda known: (min if node.func is sympy.Min else max)(part(known) for part in parts)
    if node.is_Pow:
        return partial(_call, FOLDS[sympy.Pow], rounding, parts)
    if node.func in STEPS and node.func is not sympy.Abs:
        return lambda known: (STEPS[node.func](parts[0](known)[0]), 0)
    outer = STEPS.get(node.func) or getattr(library, node.func.__name__)
    return partial(_call, partial(_moderate, outer) if node.func in _COSTLY else outer, rounding, parts)


def exactly(values: Mapping[str, Number]) -> Known:
    return {name: (mpmath.convert(value), 0) for name, value in values.items()}


def accurate(estimator: Estimator, known: Known, tolerance: Number, floor: Number = 0) -> Number:
    """The value, to within `tolerance` times the sum of its size and `floor`. Raises if no precision gives that."""
    bits = 2 * mpmath.mp.prec
    while bits < MOST_BITS:
        # Too few digits can make a divisor 0, or the argument of a root negative.
        with suppress(*UNDEFINED), mpmath.workprec(bits):
            value, error = estimator(dict(known))
            if error <= tolerance * (abs(value) + floor):
                return value
        bits *= 3
    with mpmath.workprec(max(MOST_BITS, 2 * mpmath.mp.prec)):
        value, error = estimator(dict(known))
    if not error <= tolerance * (abs(value) + floor) + NEGLIGIBLE:
        raise ArithmeticError("too many digits are lost")
    return value if abs(value) > error else mpmath.mpf(0)


def _in_floats(value: float) -> float:
    return 1.2e-16 * abs(value) + _UNDERFLOW


def _in_mpmath(value: Number) -> Number:
    return mpmath.ldexp(abs(value), -mpmath.mp.prec)


def _remembered(key: object, estimator: Estimator, known: Known) -> Estimate:
    if key not in known:
        known[key] = estimator(known)
    return known[key]


def _where(
    undefined: tuple[type[Exception], ...], test: Estimator, then: Estimator, otherwise: Estimator, known: Known
) -> Estimate:
    try:
        holds = test(known)[0] > 0
    except undefined:
        holds = False
    return (then if holds else otherwise)(known)


def _sum(
    add: Callable[..., Number], rounding: Callable[[Number], Number], terms: Sequence[Estimator], known: Known
) -> Estimate:
    """`fsum` rounds only once, so that a fast flux that one state loses is just what another gains."""
    values = []
    errors = 0
    for term in terms:
        value, error = term(known)
        values.append(value)
        errors += error
    total = add(values)
    return total, errors + rounding(total)


def _product(rounding: Callable[[Number], Number], factors: Sequence[Estimator], known: Known) -> Estimate:
    value, error = factors[0](known)
    for factor in factors[1:]:
        other, other_error = factor(known)
        error = error * (abs(other) + other_error) + abs(value) * other_error
        is_exact = value == -1
        value *= other
        error += 0 if is_exact else rounding(value)
    return value, error


def _call(
    function: Callable[..., Number], rounding: Callable[[Number], Number], parts: Sequence[Estimator], known: Known
) -> Estimate:
    """The error of the first argument is passed on by trying it. An exponent counts as exact."""
    argument, error = parts[0](known)
    exponent = [part(known)[0] for part in parts[1:]]
    value = real(function(argument, *exponent))
    if abs(value) == math.inf:  # mpmath's log(0)
        raise ArithmeticError("no finite value")
    if not error:
        return value, rounding(value)
    if function is FOLDS[sympy.Pow] and exponent[0] < 0 and error >= abs(argument):
        raise ArithmeticError("the divisor has no digits left")
    inwards = argument - error if argument > error else argument + error
    return value, abs(real(function(inwards, *exponent)) - value) + rounding(value)


def _moderate(function: Callable[[Number], Number], argument: Number) -> Number:
    if abs(argument) > _LARGEST_ARGUMENT:
        raise OverflowError("the argument is too large")
    return function(argument)
