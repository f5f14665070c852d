"""The mean of a rate over the sides of its thresholds, each side weighted by its share."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

import sympy
from sympy import Expr, S, Symbol

from scanner.model.algebra import Where, multiply, symbol, with_arguments

_PREFIX = "__share_"


def share_symbol(number: int) -> Symbol:
    return symbol(f"{_PREFIX}{number}")


@lru_cache(maxsize=1 << 16)
def shares_in(node: Expr) -> frozenset[Symbol]:
    if node.is_Symbol and node.name.startswith(_PREFIX) and node.name.removeprefix(_PREFIX).isdigit():
        return frozenset([node])
    return frozenset().union(*map(shares_in, node.args))


def blend(node: Expr, unguarded: frozenset[Symbol] = frozenset()) -> Expr:
    """The function that is linear in each share, and equals the node where all are 0 or 1.

    A side with no weight may be undefined, unless its share is `unguarded`, as it must be to differentiate by it.
    """
    return _blend(node, unguarded & shares_in(node))


@lru_cache(maxsize=1 << 16)
def _blend(node: Expr, unguarded: frozenset[Symbol]) -> Expr:
    """Parts with no share in common are blended apart. Taking both sides of the whole would double it for each."""
    if node.is_Atom or not shares_in(node):
        return node
    if node.is_Add:
        return with_arguments(node, [blend(term, unguarded) for term in node.args])
    if node.is_Mul:
        entangled = _repeated(map(shares_in, node.args))
    elif isinstance(node, Where):
        test, then, otherwise = map(shares_in, node.args)
        entangled = test & (then | otherwise) if then | otherwise else test
    else:
        entangled = shares_in(node)
    if entangled:
        share = min(entangled, key=str)
        return _mean([(1 - share, _at(node, share, S.Zero)), (share, _at(node, share, S.One))], unguarded)
    if isinstance(node, Where) and shares_in(node.args[0]):
        # Neither weight is taken from 1 to give the other, which would leave rounding where it must be 0.
        weights = [blend(Where(node.args[0], S(taken), S(1 - taken)), shares_in(node)) for taken in (1, 0)]
        return _mean(zip(weights, node.args[1:], strict=True), unguarded)
    return with_arguments(node, [blend(argument, unguarded) for argument in node.args])


def _repeated(sets: Iterable[frozenset[Symbol]]) -> frozenset[Symbol]:
    counts = Counter(share for shares in sets for share in shares)
    return frozenset(share for share, count in counts.items() if count > 1)


def _at(node: Expr, share: Symbol, value: Expr) -> Expr:
    if share not in shares_in(node):
        return node
    return value if node == share else with_arguments(node, [_at(part, share, value) for part in node.args])


def _mean(sides: Iterable[tuple[Expr, Expr]], unguarded: frozenset[Symbol]) -> Expr:
    terms = []
    for weight, side in sides:
        term = multiply(weight, blend(side, unguarded))
        guarded = unguarded.isdisjoint(shares_in(weight))
        terms.append(Where(weight, term, S.Zero) if guarded and term != 0 else term)
    return sympy.Add(*terms)
