"""A region around an equilibrium from which every trajectory must converge to it.

With z the scaled offset, solve J'P + PJ = -I. By the mean value theorem dz/dt = M z, where M lies in the interval hull
of the Jacobian over any box that holds z and the equilibrium. So if M'P + PM is negative definite for every M in that
hull, z'Pz falls throughout the largest ellipsoid inside the box. The hull comes from ball arithmetic and the test is
made on it directly, so an inaccurate P can only make the region smaller.
"""

import math
from collections.abc import Callable, Sequence

from scanner_kernels.lanes import Array, Lanes, Variable, larger, largest, repeat_while, select, span, when
from scanner_kernels.linalg import (
    Factors,
    fill,
    identity,
    is_positive_definite,
    norm,
    product,
    quadratic_form,
    summed,
    tabulate,
)
from scanner_kernels.numbers.ball import EPSILON

LARGEST_RADIUS = 1e-2
"""In units of the scale. It bounds how far `final` is from the equilibrium."""

HALVINGS = 40
DOUBLINGS = 64

Hull = Callable[[Sequence[Lanes]], tuple[Array, Array]]
"""From the scaled half-widths of a box to the middle and radius of the scaled Jacobian over it."""


def solve_lyapunov(jacobian: Array) -> tuple[Array, Variable]:
    """P up to a factor, and whether J is stable: a Cayley transform, then Smith's doubling."""
    n = len(jacobian)
    per_norm = 1.0 / norm(jacobian)
    resolvent = Factors(tabulate(n, lambda i, j: identity(i, j) - per_norm * jacobian[i, j]), [1.0] * n).inverse()
    form = product(resolvent, resolvent, transposed=True)
    power = tabulate(n, lambda i, j: 2.0 * resolvent[i, j] - identity(i, j))
    size = Variable(norm(power))
    for _ in repeat_while(lambda: (size.get() > 1e-3) & (size.get() < 1e12), DOUBLINGS):
        tail, square = product(power, product(form, power), transposed=True), product(power, power)
        fill(form, lambda i, j, tail=tail: form[i, j] + 0.5 * (tail[i, j] + tail[j, i]))  # type: ignore[misc]
        fill(power, lambda i, j, square=square: square[i, j])  # type: ignore[misc]
        size.set(norm(square))
    return form, Variable(size.get() <= 1e-3)


def _falls_throughout(form: Array, middle: Array, radius: Array) -> Lanes:
    n = len(form)
    flow = product(form, middle)
    slack = tabulate(n, lambda i, j: radius[i, j] + 4 * n * EPSILON * abs(middle[i, j]))
    spread = product(tabulate(n, lambda i, j: abs(form[i, j])), slack)
    decay = tabulate(n, lambda i, j: -(flow[i, j] + flow[j, i]))
    for i in span(0, n):  # diagonal dominance bounds what the rest of the hull can add
        decay[i, i] -= summed(n, lambda j, i=i: spread[i, j] + spread[j, i])  # type: ignore[misc]
    return select(is_positive_definite(decay), 1.0, 0.0)


def certify(jacobian: Array, hull: Hull, uncertainty: Sequence[Lanes], capture: Array) -> None:
    """Fill `capture` with the form that is 1 on the region's edge, or with NaN if there is no region."""
    n = len(jacobian)
    fill(capture, lambda _i, _j: math.nan)
    form, stable = solve_lyapunov(jacobian)
    with when(stable.is_set()):
        inverse = Factors(tabulate(n, lambda i, j: form[i, j]), [1.0] * n).inverse()
        axes = [larger(inverse[i, i], 0.0).sqrt() for i in range(n)]
        longest = largest(axes)
        radius, found = Variable(2 * LARGEST_RADIUS), Variable(0.0)
        for _ in repeat_while(lambda: ~found.is_set(), HALVINGS):
            radius.set(0.5 * radius.get())
            found.set(_falls_throughout(form, *hull([1.05 * radius.get() * axis / longest for axis in axes])))
        factor = (longest / radius.get()) * (longest / radius.get())
        blur = factor * quadratic_form(tabulate(n, lambda i, j: abs(form[i, j])), uncertainty)
        with when(found.is_set() & (blur < 1e-4), branch=False):
            fill(capture, lambda i, j: factor * form[i, j])
