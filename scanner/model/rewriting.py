"""Rewrite the common forms that lose their digits in floating point, into equal ones that keep them.

| As papers print it | As it is computed |
|---|---|
| 1 - exp(z) | -expm1(z) |
| 1 + tanh(z), 1 - tanh(z) | 2/(1 + exp(-2z)), 2/(1 + exp(2z)) |
| 1 - tanh(z)², 1 - cos(z), cosh(z) - 1 | 1/cosh(z)², 2 sin(z/2)², 2 sinh(z/2)² |
| 1 - x/(K + x) | K/(K + x) |
| u + sqrt(u² + w) | w/(sqrt(u² + w) - u), where u < 0 |
| z/(exp(z) - 1), sin(z)/z and their like | a series, where z is near 0 |

Overflow is left to `powers.py`. A form that is not listed is evaluated with more digits where it needs them.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import count

import sympy
from sympy import Basic, Expr, S

from scanner.model.algebra import Where, apply, multiply, negate, power

SERIES_RADIUS = sympy.Rational(1, 8)
"""Beyond it exp(z) - 1 loses no more than three bits."""

_NEGLIGIBLE = 1e-20
"""The first term that a series leaves out. Its derivative is then below rounding too."""

_SHORT = 40
"""Operations in an argument that is still tried for a common factor."""

_ODD_FUNCTIONS = (sympy.sin, sympy.tan, sympy.sinh, sympy.tanh, sympy.asin, sympy.atan)


class Expm1(sympy.Function):  # type: ignore[misc]
    """exp(z) - 1."""


class Roughly(sympy.Function):  # type: ignore[misc]
    """A plain number near its argument, with no derivative and no error. It only chooses between equal forms."""


Merger = tuple[Sequence[Expr], Expr]
"""Some other terms of a sum, and what they add up to together with the one in hand."""


@lru_cache(maxsize=1 << 16)
def rewritten(node: Basic) -> Basic:
    """The same function. An integral is left for its own turn."""
    if node.is_Atom or isinstance(node, sympy.Integral):
        return node
    if node.is_Add and (conjugated := _with_expanded_root(node)) is not None:
        return conjugated
    parts = tuple(map(rewritten, node.args))
    if node.is_Mul:
        factors = _without_removable_zeros([factor for part in parts for factor in sympy.Mul.make_args(part)])
        return node if factors == node.args else multiply(*factors)
    if node.is_Add:
        parts = _merged(parts)
    if parts == node.args:
        return node
    return power(*parts) if node.is_Pow else node.func(*parts, evaluate=False)


def _merged(terms: Sequence[Expr]) -> tuple[Expr, ...]:
    """The terms of a sum, with those that would cancel joined into one."""
    left = {index: _key(term) for index, term in enumerate(terms)}
    places = {key: index for index, key in left.items()}
    sums = []
    for index, term in enumerate(terms):
        for partners, value in _mergers(term) if index in left else ():
            found = [places.get(_key(partner)) for partner in partners]
            if index not in found and all(place in left for place in found):
                left = {place: key for place, key in left.items() if place not in (index, *found)}
                sums.append(value)
                break
    return (*(terms[index] for index in left), *sums)


def _key(term: Expr) -> frozenset[tuple[Expr, int]]:
    """Equal for products that differ only in the order of their factors."""
    return frozenset(Counter(factor for factor in sympy.Mul.make_args(term) if factor != 1).items())


def _mergers(term: Expr) -> Iterator[Merger]:
    factors = sympy.Mul.make_args(term)
    for index, factor in enumerate(factors):
        if rule := _rule_for(factor):
            yield from rule(multiply(*factors[:index], *factors[index + 1 :]), factor)


def _rule_for(factor: Expr) -> Callable[[Expr, Expr], Iterator[Merger]] | None:
    if factor.is_Pow and factor.base.is_Add:
        return {S.NegativeOne: _with_quotient, S.Half: _with_root}.get(factor.exp)
    if isinstance(factor, sympy.exp | sympy.tanh | sympy.cos | sympy.cosh) or _is_squared_tanh(factor):
        return _with_function
    return None


def _is_squared_tanh(factor: Expr) -> bool:
    return bool(factor.is_Pow and isinstance(factor.base, sympy.tanh) and factor.exp == 2)


def _minus(term: Expr) -> Expr:
    return multiply(S.NegativeOne, term)


def _with_function(weight: Expr, function: Expr) -> Iterator[Merger]:
    """weight * (function - 1), and for tanh also weight * (function + 1)."""

    def logistic(z: Expr) -> Expr:
        return power(1 + apply(sympy.exp, _minus(z)), S.NegativeOne)

    if _is_squared_tanh(function):
        less_one = _minus(power(apply(sympy.cosh, *function.base.args), S(-2)))
    elif isinstance(function, sympy.exp):
        less_one = Expm1(*function.args)
    elif isinstance(function, sympy.tanh):
        yield [weight], multiply(S(2), weight, logistic(multiply(S(2), *function.args)))
        less_one = multiply(S(-2), logistic(multiply(S(-2), *function.args)))
    else:
        sine, factor = (sympy.sin, -2) if isinstance(function, sympy.cos) else (sympy.sinh, 2)
        less_one = multiply(S(factor), power(apply(sine, multiply(S.Half, *function.args)), S(2)))
    yield [_minus(weight)], multiply(weight, less_one)


def _with_quotient(numerator: Expr, reciprocal: Expr) -> Iterator[Merger]:
    """a*x/(K + x) - a is -a*K/(K + x)."""
    terms = reciprocal.base.args
    for index, term in enumerate(terms):
        if (weight := _divided(numerator, term)) is not None:
            rest = sympy.Add(*terms[:index], *terms[index + 1 :], evaluate=False)
            yield [_minus(weight)], multiply(_minus(weight), rest, reciprocal)


def _divided(product: Expr, divisor: Expr) -> Expr | None:
    """The quotient, if every factor of the divisor but its number is one of the product's."""
    number, rest = divisor.as_coeff_Mul()
    factors, taken = Counter(sympy.Mul.make_args(product)), Counter(dict(_key(rest)))
    return multiply(1 / number, *(factors - taken).elements()) if taken <= factors else None


def _with_root(weight: Expr, root: Expr) -> Iterator[Merger]:
    """weight * (u + sqrt(u² + w)), for either sign of u."""
    terms = root.base.args
    for index, term in enumerate(terms):
        if (base := _square_root(term)) is None:
            continue
        rest = sympy.Add(*terms[:index], *terms[index + 1 :], evaluate=False)
        for u in (base, negate(base), _minus(base)):
            value = multiply(weight, _plus_root(u, root, rest))
            yield [multiply(weight, u)], value
            yield [multiply(weight, part) for part in sympy.Add.make_args(u)], value


def _plus_root(u: Expr, root: Expr, rest: Expr) -> Expr:
    """u + root, where root² = u² + rest."""
    conjugate = multiply(rest, power(sympy.Add(root, negate(u)), S.NegativeOne))
    return Where(Roughly(negate(u)), conjugate, sympy.Add(root, u))


def _with_expanded_root(node: Expr) -> Expr | None:
    """The same where u² shows only on multiplying out, as in a total less the formula for what is bound."""
    if not any(_rule_for(part) is _with_root for part in node.atoms(sympy.Pow)):
        return None
    terms = sympy.Add.make_args(_flattened(node))
    roots = [
        (weight, root) for weight, root in (term.as_coeff_Mul() for term in terms) if _rule_for(root) is _with_root
    ]
    if len(roots) != 1 or roots[0][1].has(sympy.Function) or sympy.count_ops(roots[0][1]) > _SHORT:
        return None
    weight, root = roots[0]
    partners = [term for term in terms if term.free_symbols <= root.free_symbols and term.is_polynomial()]
    u = sympy.Add(*(term / weight for term in partners))
    if u == 0 or (rest := sympy.expand(root.base - u**2)).is_Add or rest == 0:
        return None
    others = sympy.Add(*(term for term in terms if term not in partners and term.as_coeff_Mul()[1] != root))
    value = multiply(weight, _plus_root(u, power(power(u, S(2)) + rest, S.Half), rest))
    return value if others == 0 else sympy.Add(value, rewritten(others), evaluate=False)


def _flattened(node: Expr) -> Expr:
    """With each number taken into the sum that it multiplies."""
    number, rest = node.as_coeff_Mul()
    if not rest.is_Add:
        return node
    return sympy.Add(*(_flattened(multiply(number, term)) for term in rest.args))


def _square_root(term: Expr) -> Expr | None:
    """Of a term that is written as a square."""
    number, rest = term.as_coeff_Mul()
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(rest) if factor != 1]
    if not (sympy.sqrt(number).is_Rational and all(exponent.is_even for _, exponent in powers)):
        return None
    return multiply(sympy.sqrt(number), *(power(base, exponent / 2) for base, exponent in powers))


def _without_removable_zeros(factors: Sequence[Expr]) -> tuple[Expr, ...]:
    """The factors of a product, with f(z) as z * (f(z)/z) wherever that z cancels against another factor."""
    powers = [_as_power(factor) for factor in factors]
    for index, (function, exponent) in enumerate(powers):
        if (z := _vanishing_argument(function)) is None:
            continue
        for other, (base, opposite) in enumerate(powers):
            if opposite * exponent < 0 and (ratio := _exact_ratio(z, base)) is not None:
                kept = [factor for place, factor in enumerate(factors) if place not in (index, other)]
                smooth = _over_argument(function, z, exponent)
                product = multiply(*kept, power(base, opposite + exponent), power(ratio, exponent), smooth)
                return _without_removable_zeros(sympy.Mul.make_args(product))
    return tuple(factors)


def _as_power(factor: Expr) -> tuple[Expr, Expr]:
    return factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, S.One)


def _vanishing_argument(function: Expr) -> Expr | None:
    """z, if the function is f(z) with f(0) = 0 and f'(0) = 1."""
    if isinstance(function, (Expm1, *_ODD_FUNCTIONS)):
        return function.args[0]
    if isinstance(function, sympy.log) and S.One in function.args[0].args and function.args[0].is_Add:
        return sympy.Add(*(term for term in function.args[0].args if term != 1), evaluate=False)
    return None


def _exact_ratio(z: Expr, factor: Expr) -> Expr | None:
    """z / factor, if that leaves no remainder."""
    if not factor.free_symbols or not factor.free_symbols <= z.free_symbols:
        return None
    if (ratio := _divided(z, factor)) is not None:
        return ratio
    if z.has(sympy.Function) or factor.has(sympy.Function) or sympy.count_ops([z, factor]) > _SHORT:
        return None
    ratio = sympy.cancel(z / factor)
    remains = sympy.gcd(sympy.denom(ratio), sympy.numer(sympy.together(factor)))
    return None if remains.free_symbols else sympy.factor(ratio)


def _over_argument(function: Expr, z: Expr, exponent: Expr) -> Expr:
    """(f(z)/z)**exponent."""
    series = S.Zero
    for coefficient in reversed(_coefficients(function.func)):
        series = _sum(coefficient, sympy.Mul(z, series, evaluate=False)) if series != 0 else coefficient
    value = apply(sympy.exp, z) - 1 if isinstance(function, Expm1) else function  # exp can be given more range
    written = multiply(power(value, exponent), power(z, -exponent))
    return Where(SERIES_RADIUS - apply(sympy.Abs, Roughly(z)), power(series, exponent), written)


def _sum(number: Expr, term: Expr) -> Expr:
    return sympy.Add(number, term, evaluate=False) if number != 0 else term


@cache
def _coefficients(function: type) -> list[Expr]:
    """Of the series of f(z)/z, lowest first."""
    kind, first = {Expm1: (sympy.exp, 1), sympy.log: (sympy.log, 0)}.get(function, (function, 1))
    coefficients: list[Expr] = []
    for degree in count():
        coefficient = kind.taylor_term(first + degree, S.One)
        if 0 < abs(coefficient) * SERIES_RADIUS**degree < _NEGLIGIBLE:
            break
        coefficients.append(coefficient)
    return coefficients
