"""A region around an equilibrium from which every trajectory must converge to it.

With z the scaled offset, solve J'P + PJ = -I. By the mean value theorem dz/dt = M z, where M lies in the interval hull
of the Jacobian over any box that holds z and the equilibrium. So if M'P + PM is negative definite for every M in that
hull, z'Pz falls throughout the largest ellipsoid inside the box. The hull comes from ball arithmetic and the test is
made on it directly, so an inaccurate P can only make the region smaller.
"""

import math
from collections.abc import Callable, Sequence

from scanner_kernels.lanes import Array, Lanes, Mask, Variable, larger, largest, repeat_while, when
from scanner_kernels.linalg import (
    Factors,
    copy,
    fill,
    identity,
    is_positive_definite,
    norm,
    plus_transpose,
    product,
    quadratic_form,
    row_sums,
    tabulate,
)
from scanner_kernels.numbers.ball import EPSILON
from scanner_kernels.thresholds import CAPTURE_BLUR, CAPTURE_RADIUS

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

    def double() -> None:
        tail = plus_transpose(product(power, product(form, power), transposed=True))
        fill(form, lambda i, j: form[i, j] + 0.5 * tail[i, j])
        copy(product(power, power), power)
        size.set(norm(power))

    for _ in repeat_while(lambda: (size.get() > 1e-3) & (size.get() < 1e12), DOUBLINGS):
        double()
    return form, Variable(size.get() <= 1e-3)


def falls_throughout(form: Array, middle: Array, radius: Array, excused: Array | None = None) -> Mask:
    """Whether M'P + PM is negative definite over the hull. Diagonal dominance bounds what its radius can add.

    Rounding, in the products and in the elimination that tests the result, counts as a further radius. A form
    that is `excused` is taken off first.
    """
    n = len(form)
    flow = plus_transpose(product(form, middle))
    if excused is not None:
        fill(flow, lambda i, j: flow[i, j] - excused[i, j])
    slack = tabulate(n, lambda i, j: radius[i, j] + 4 * n * EPSILON * (abs(middle[i, j]) + radius[i, j]))
    spread = plus_transpose(product(tabulate(n, lambda i, j: abs(form[i, j])), slack))
    dominance = row_sums(spread)
    return is_positive_definite(tabulate(n, lambda i, j: -flow[i, j] - identity(i, j) * dominance[i]))


def certify(jacobian: Array, hull: Hull, uncertainty: Sequence[Lanes], capture: Array) -> None:
    """Fill `capture` with the form that is 1 on the region's edge, or with NaN if there is no region."""
    n = len(jacobian)
    fill(capture, lambda _i, _j: math.nan)
    form, stable = solve_lyapunov(jacobian)
    with when(stable.is_set()):
        inverse = Factors(tabulate(n, lambda i, j: form[i, j]), [1.0] * n).inverse()
        axes = [larger(inverse[i, i], 0.0).sqrt() for i in range(n)]
        longest = largest(axes)
        radius, found = Variable(2 * CAPTURE_RADIUS), Variable(0.0)
        for _ in repeat_while(lambda: ~found.is_set(), HALVINGS):
            radius.set(0.5 * radius.get())
            found.set(falls_throughout(form, *hull([1.05 * radius.get() * axis / longest for axis in axes])))
        factor = (longest / radius.get()) * (longest / radius.get())
        blur = factor * quadratic_form(tabulate(n, lambda i, j: abs(form[i, j])), uncertainty)
        with when(found.is_set() & (blur < CAPTURE_BLUR), branch=False):
            copy(form, capture, factor)
