"""One step of Newton's method for an equilibrium, in two forms that are free of the units.

On log(gains / losses), in the logarithms of the states, the equations are linear wherever one gain and one loss
dominate, so a step can cross many decades. On the rates per head, a Lotka-Volterra system is solved in one step, and a
real state can change its sign. The boundary attracts neither.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from scanner_kernels.lanes import Lanes, Mask, all_of, lanes, larger, largest, select, total
from scanner_kernels.linalg import Factors
from scanner_kernels.numbers import elementary
from scanner_kernels.numbers.balance import Balance
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.point import Point
from scanner_kernels.points import equalities
from scanner_kernels.system import System

REDUNDANCY = 1e-12
"""Keeps the matrix regular on a face where two equalities become one."""


@dataclass(frozen=True)
class NewtonStep:
    shares: list[Lanes]
    """Of each state's unit."""
    tilts: list[Lanes]
    """(gains - losses) / (gains + losses) of each rate."""


def newton_step(
    system: System, point: Point, x: Sequence[Lanes], units: Sequence[Lanes], zero: Sequence[Mask], by_ratio: Mask
) -> NewtonStep:
    """The states that are `zero` stay so."""
    n = system.states
    variables = [Dual(value, {i: unit}) for i, (value, unit) in enumerate(zip(x, units, strict=True))]
    balances = [
        Balance.gain(v) if positive else Balance.lift(v) for v, positive in zip(variables, system.positive, strict=True)
    ]
    matrix: dict[tuple[int, int], Lanes] = {}
    values, tilts, turnovers = [], [], []
    for i, term in enumerate(map(Balance.lift, system.plain(point)("search_rates", balances))):
        rate = term * balances[i] if system.factored[i] and not system.positive[i] else term
        net, gains, losses = (Dual.lift(0.0 if part is None else part) for part in (rate.net, rate.gains, rate.losses))
        gained, lost = lanes(gains.value), lanes(losses.value)
        gross = larger(gained + lost, 1e-300)
        per_gross, per_gained, per_lost = 1.0 / gross, 1.0 / gained, 1.0 / lost
        tilt = lanes(net.value) * per_gross
        logarithm = select(abs(tilt) < 1e-4, 2.0 * tilt, elementary.log(gained * per_lost))
        use_ratio = by_ratio & logarithm.is_finite()
        for j in sorted({i, *net.partials, *gains.partials, *losses.partials}):
            plain = lanes(net.partial(j)) * per_gross
            if j == i and system.positive[i] and not system.factored[i]:
                plain -= tilt
            ratio = gains.partial(j) * per_gained - losses.partial(j) * per_lost
            matrix[i, j] = select(zero[i] | zero[j], 0.0, select(use_ratio, ratio, plain))
        matrix[i, i] = select(zero[i], 1.0, matrix[i, i])
        values.append(select(zero[i], 0.0, select(use_ratio, logarithm, tilt)))
        tilts.append(select(zero[i], 0.0, tilt))
        turnovers.append(select(zero[i], 0.0, gross * x[i] if system.factored[i] and system.positive[i] else gross))

    exact = all_of(value.equals(0) for value in values) & equalities.are_met(system, point, x)
    # Each equality makes one rate redundant, so it brings an unknown that takes up the slack.
    for j, miss in enumerate(equalities.residuals(system, point, x)):
        weights = list(point.weights.row(j))
        flows = [weight * turnover for weight, turnover in zip(weights, turnovers, strict=True)]
        per_largest = 1.0 / largest(map(abs, flows), 1e-305)
        terms = [select(zero[i], 0.0, weights[i] * units[i]) for i in range(n)]
        per_size = 1.0 / (total(map(abs, terms)) + 1e-300)
        for i in system.equalities[j]:
            matrix[i, n + j] = flows[i] * per_largest
            matrix[n + j, i] = terms[i] * per_size
        matrix[n + j, n + j] = lanes(REDUNDANCY)
        values.append(miss.middle * per_size)
    changes = Factors.of_entries(len(values), matrix, [1.0] * len(values)).solve(values)[:n]
    return NewtonStep([select(exact | zero[i], 0.0, -changes[i]) for i in range(n)], tilts)
