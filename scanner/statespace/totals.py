"""The linear totals that a model's equations conserve.

Each rate is multiplied out into terms, each a function of the states with a coefficient in the parameters. A total is
conserved if it cancels every such function, so the totals are the null space of the table of coefficients.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, reduce

import numpy as np
import sympy
from sympy import Expr, S

from scanner.model import Model, symbol
from scanner.statespace.linear import Floats, Values, Weights, balanced, rank, table
from scanner.statespace.nullspace import null_space
from scanner_kernels.thresholds import SAME_TOTAL

MOST_TERMS = 2000
"""A product that would have more is kept whole."""

Terms = dict[Expr, Expr]


def conserved_totals(model: Model, fixed: Mapping[str, float], probed: Values) -> list[Weights]:
    """A basis of them. The values of `fixed` parameters count: a death rate of 0 closes a population."""
    states = frozenset(map(symbol, model.states))
    rows: dict[Expr, dict[int, Expr]] = defaultdict(dict)
    for column, rate in enumerate(model.rates):
        for function, coefficient in _terms(rate, states).items():
            rows[function][column] = coefficient
    exact = {symbol(name): sympy.Rational(repr(value)) for name, value in fixed.items()}
    here = [{column: entry.xreplace(exact) for column, entry in row.items()} for row in rows.values()]
    if any(entry.has(S.NaN, S.ComplexInfinity) for row in here for entry in row.values()):
        return []
    basis = null_space(here, len(states))
    if basis and len(general := null_space(list(rows.values()), len(states))) == len(basis):
        weights = table([weight for total in general for weight in total], probed)
        if np.isfinite(weights).all() and rank(weights.reshape(-1, len(basis), len(states))) == len(basis):
            basis = general  # the same totals, with names for weights
    return _simplest(basis, probed)


def _terms(node: Expr, states: frozenset[sympy.Symbol]) -> Terms:
    if not node.free_symbols & states:
        return {S.One: node}
    if node.is_Add:
        return _collected([pair for part in node.args for pair in _terms(part, states).items()])
    if node.is_Mul or (node.is_Pow and node.exp in (2, 3, 4)):
        factors = [_terms(part, states) for part in (node.args if node.is_Mul else [node.base] * int(node.exp))]
        if np.prod([float(len(factor)) for factor in factors]) <= MOST_TERMS:
            return reduce(
                lambda one, other: _collected([(f * g, a * b) for f, a in one.items() for g, b in other.items()]),
                factors,
            )
    return {node: S.One}


def _collected(pairs: Sequence[tuple[Expr, Expr]]) -> Terms:
    parts = defaultdict(list)
    for function, coefficient in pairs:
        parts[function].append(coefficient)
    return {function: sympy.Add(*coefficients) for function, coefficients in parts.items()}


def _simplest(basis: list[Weights], probed: Values) -> list[Weights]:
    """Totals as a person would write them: beginning with a weight of 1, and with no minus where that can be had."""

    @cache
    def signs(total: Weights) -> Floats:
        return np.asarray(np.sign(np.nansum(table(total, probed), axis=0)))

    def tidied(total: Weights) -> Weights:
        leading = next(weight for weight in total if weight != 0)
        scaled = [sympy.cancel(weight / leading) for weight in total]
        common = sympy.ilcm(1, *(weight.q for weight in scaled if weight.is_Rational and weight.q <= 12))
        return tuple(weight * (common if all(part.is_Rational for part in scaled) else 1) for weight in scaled)

    basis = list(map(tidied, basis))
    for _ in basis:
        for index, total in enumerate(basis):
            for i in np.flatnonzero(signs(total) < 0):
                other = next((other for other in basis if (signs(other) >= 0).all() and other[i] != 0), None)
                if other is not None and signs(total)[i] < 0:
                    basis[index] = total = tidied(
                        tuple(a - total[i] / other[i] * b for a, b in zip(total, other, strict=True))
                    )
    for index, part in itertools.permutations(range(len(basis)), 2):  # a total that holds another is the sum of two
        pairs = list(zip(basis[index], basis[part], strict=True))
        if all(a.is_Rational and b.is_Rational and b >= 0 and (a > 0 or a == b == 0) for a, b in pairs):
            share = min(a / b for a, b in pairs if b > 0)
            basis[index] = tidied(tuple(a - share * b for a, b in pairs))
    return basis


def written(total: Weights, states: Sequence[str]) -> str:
    """In the language of a scan file, in the order of the states."""
    terms = (str(weight * symbol(state)) for weight, state in zip(total, states, strict=True) if weight != 0)
    return " + ".join(terms).replace("+ -", "- ")


def random_states(scale: Floats) -> Floats:
    """(points, states tried, states), around the scale of each point."""
    n = scale.shape[1]
    return scale[:, None] * np.exp(np.random.default_rng(0).uniform(-1.5, 1.5, (n, 3 * n + 8))).T


def has_further_total(rates: Floats, known: Floats) -> np.ndarray:
    """Whether each point conserves a total besides the `known` (points, equalities, states), as a special value may.

    The `rates` at its `random_states` then lie in a plane.
    """
    n, still = rates.shape[2], (rates == 0).all(axis=(1, 2))
    rates = rates.copy()
    rates[~np.isfinite(rates).all(axis=2)] = 0
    enough = rates.any(axis=2).sum(axis=1) > n
    leaks = abs(rates @ known.transpose(0, 2, 1)) > SAME_TOTAL * abs(rates) @ abs(known).transpose(0, 2, 1)
    kept = (~leaks.any(axis=1)).sum(axis=1)
    return np.asarray((enough | still) & (np.linalg.matrix_rank(balanced(rates), 1e-12) < n - kept))
