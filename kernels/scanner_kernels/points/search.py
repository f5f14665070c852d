"""A direct search for states where dV/dt > 0, or where V is not above its value at the target.

Trajectories miss thin regions. So each round tries states spread over the box, its faces, the axes through the target
and ever smaller boxes around it, and then climbs from the best of them. Thin cones at the target are found from the
Hessians of V and dV/dt.
"""

import math
from collections.abc import Sequence
from functools import cache

from scanner_kernels.lanes import (
    Array,
    Lanes,
    Mask,
    Routine,
    Slot,
    Variable,
    all_of,
    clip,
    dot,
    groups,
    lanes,
    larger,
    largest,
    loop,
    repeat_while,
    select,
    smaller,
    span,
    when,
)
from scanner_kernels.lanes.program import DONE, Program
from scanner_kernels.linalg import copy, identity, norm, plus_transpose, product, quadratic_form, tabulate
from scanner_kernels.numbers import elementary
from scanner_kernels.numbers.ball import Ball
from scanner_kernels.point import Point
from scanner_kernels.points.probing import Probe, Prober
from scanner_kernels.points.spread import spread, spread_table
from scanner_kernels.system import System

MOST_ROUNDS = 32
SWEEPS = 10
DIFFERENCE = 1e-5
SQUARINGS = 30


class Search(Probe):
    below = Slot("state")  # the box, as offsets
    above = Slot("state")
    jacobian = Slot("state", "state")
    rounds = Slot()

    rise = Slot("candidate")  # positive if dV/dt > 0 was found, and the larger the clearer
    rise_at = Slot("candidate", "state")
    lowest_rise = Slot("candidate")  # the least V among those states
    lowest_rise_at = Slot("candidate", "state")
    hidden = Slot("candidate")  # see `Point`
    dip = Slot("candidate")  # positive if V is not above its value at the target somewhere
    dip_at = Slot("candidate", "state")
    undefined = Slot("candidate")
    target_level = Slot("candidate")
    target_level_error = Slot("candidate")


def _distance(offset: Sequence[Lanes]) -> Lanes:
    return smaller(largest(map(abs, offset), 1e-12), 1.0)


class _Searcher(Prober):
    item: Search

    def __init__(self, system: System, item: Search, point: Point, candidate: int) -> None:
        super().__init__(system, item, point, candidate)
        self._level = Routine(self._trace_level)
        self.try_rise, self.try_dip = Routine(self._trace_rise), Routine(self._trace_dip)

    def _trace_level(self, arguments: list[Lanes]) -> list[Lanes]:
        n = self.system.states
        level = self.level(list(map(Ball.rounded, arguments[:n], arguments[n:])))
        return [level.middle, level.radius]

    def level_at(self, x: Sequence[Lanes]) -> Ball:
        return Ball(*self._level([*x, *[0.0] * len(x)]))

    def _trace_rise(self, offset: list[Lanes]) -> list[Lanes]:
        """Note any dV/dt > 0 at this offset, and return a score to climb on: dV/dt over the size of its terms."""
        item, point, k = self.item, self.point, self.candidate
        x, allowed = self.state(offset, in_box=True)
        vdot = self.vdot(x)
        ratio = vdot.middle / (vdot.radius + 1e-300)
        with when(allowed & self.rises(x, vdot)):
            with when(ratio > item.rise[k], branch=False):
                item.rise[k] = ratio
                item.rise_at.row(k).assign(x)
            level = self.level_at(x).middle
            with when(level < item.lowest_rise[k], branch=False):
                item.lowest_rise[k] = level
                item.lowest_rise_at.row(k).assign(x)
            gaps = self.system.difference(x, list(point.target))
            closeness = quadratic_form(point.capture, [gaps[i] / point.scale[i] for i in self.each])
            item.hidden[k] = larger(select(closeness <= 4, 2.0 * vdot.middle / closeness, 0.0), item.hidden[k])
        return [select(allowed, ratio / _distance(offset), -math.inf)]

    def _trace_dip(self, offset: list[Lanes]) -> list[Lanes]:
        """The same for V at or below its value at the target."""
        item, k = self.item, self.candidate
        x, allowed = self.state(offset, in_box=True)
        level = self.level_at(x)
        excess = level - Ball(item.target_level[k], item.target_level_error[k])
        ratio = -excess.middle / (excess.radius + 1e-300)
        undefined = allowed & level.middle.is_nan() & all_of(value.is_finite() for value in x)
        item.undefined[k] = larger(lanes(undefined), item.undefined[k])
        below = excess.is_negative() | (item.target_level[k].equals(math.inf) & level.middle.is_finite())
        strength = Variable(select(below, larger(ratio, 1.0), 0.0))
        level_with = excess.may_be_zero() & (level.radius <= 16.0 * item.target_level_error[k])
        distance = _distance(offset)
        with when(level_with & (distance > 0.05)):  # V leaves out a state, say
            gradient = self.system.bounded(self.point)(f"gradient_{k}", list(map(Ball.rounded, x)))
            flat = all_of(Ball.lift(slope).may_be_zero() for slope in gradient)
            offset = self.system.difference(self.offset(x), [0.0] * len(x))  # now that it is in the domain
            away = _distance([offset[i] for i in self.system.judged[k]]) > 0.05
            strength.set(0.5 * lanes(flat & away))
        with when(allowed & (strength.get() > item.dip[k]), branch=False):
            item.dip[k] = strength.get()
            item.dip_at.row(k).assign(x)
        return [select(allowed, ratio / (distance * distance), -math.inf)]

    def _trial(self, number: Lanes) -> list[Lanes]:
        """The offset with this number: first the ends of the axes, then eight kinds in turn."""
        n = self.system.states
        *unit, size = spread(number, n + 1)
        turn = (number / 8.0).floor()
        kind, end = number - 8.0 * turn, number < 2 * n
        axis = select(end, (0.5 * number).floor(), turn - n * ((turn + 0.5) / n).floor())
        shrink = elementary.exp(size * select(kind.equals(3), -12.0, select(kind.equals(4), -3.5, 0.0)))
        offsets = []
        for i in self.each:
            z = 2.0 * unit[i] - 1.0
            z = select(kind.equals(2) | kind.equals(5), clip(1.7 * z, -1.0, 1.0), shrink * z)
            z = select(kind.equals(6), z * z * z, select(kind.equals(7), z * (2.0 - abs(z)), z))
            z = select(end, 2.0 * (number - 2.0 * axis) - 1.0, z)
            z = select((end | kind.equals(5) | kind.equals(6)) & ~axis.equals(i), 0.0, z)
            above, below = self.item.above[i], self.item.below[i]
            upwards = (above > 0) & ((z > 0) | ~(below > 0))  # the target may lie on a side of the box
            offsets.append(abs(z) * select(upwards, above, -below))
        return offsets

    def explore(self, score_of: Routine, rounds: Lanes) -> None:
        n, item = self.system.states, self.item
        number, done, best, place = Variable(0.0), Variable(0.0), Variable(0.0), Array.empty(n)

        def offer(offset: Sequence[Lanes]) -> Mask:
            (score,) = score_of(offset)
            better = score > best.get()
            with when(better, branch=False):
                best.set(score)
                place.assign(offset)
            return better

        for _ in repeat_while(lambda: done.get() < rounds, MOST_ROUNDS):
            best.set(-math.inf)
            place.assign(0.0)
            for _ in loop(24 + 12 * n):
                offer(self._trial(number.get()))
                number.set(number.get() + 1.0)
            strides = Array.of(0.3 * (abs(place[i]) + 0.3 * _distance(list(place))) for i in self.each)
            for _ in loop(SWEEPS):
                for j in loop(n):
                    moved = Array.of(place)
                    moved[j] = clip(place[j] + strides[j], -item.below[j], item.above[j])
                    strides[j] *= select(offer(list(moved)), 1.5, -0.45)
            done.set(done.get() + 1.0)

    def _hessian(self) -> Array:
        """Of V at the target, in units of the scale, by central differences of the gradient."""
        n, point = self.system.states, self.point
        gradient = Routine(lambda x: self.system.plain(point)(f"gradient_{self.candidate}", x))
        rows = Array.empty(n, n)
        for j in loop(n):
            ahead, behind = Array.of(self.item.base), Array.of(self.item.base)
            step = DIFFERENCE * point.scale[j]
            ahead[j] += step
            behind[j] -= step
            differences = zip(gradient(list(ahead)), gradient(list(behind)), point.scale, strict=True)
            rows.row(j).assign((a - b) * scale for a, b, scale in differences)
        return plus_transpose(rows)

    def follow_curvature(self, score_of: Routine, symmetric: Array) -> None:
        """Try states ever nearer the target, on both sides, along the matrix's top eigenvector."""
        n = self.system.states
        per_norm = 1.0 / norm(symmetric)
        power = tabulate(n, lambda i, j: identity(i, j) + per_norm * symmetric[i, j])
        for _ in loop(SQUARINGS):
            square = product(power, power)
            copy(square, power, 1.0 / norm(square))
        direction = Array.empty(n)
        for i in span(0, n):
            direction[i] = dot(power.row(i), spread_table(2, n)[1].tolist())
        length = Variable(0.1 / largest(map(abs, direction)))
        for _ in loop(16):
            score_of([length.get() * component for component in direction])
            length.set(length.get() * -0.42)

    def run(self) -> None:
        item, point, k, n = self.item, self.point, self.candidate, self.system.states
        item.rise[k] = item.dip[k] = item.hidden[k] = 0.0
        item.lowest_rise[k] = math.inf
        item.target_level[k], item.target_level_error[k] = self._level([*point.target, *point.uncertainty])
        item.undefined[k] = item.target_level[k].is_nan()
        self.explore(self.try_rise, item.rounds)
        self.explore(self.try_dip, (item.rounds / 3.0).floor())
        hessian = self._hessian()
        self.follow_curvature(self.try_rise, plus_transpose(product(hessian, item.jacobian)))
        self.follow_curvature(self.try_dip, tabulate(n, lambda i, j: -hessian[i, j]))


@cache
def program(system: System) -> Program:
    def body() -> None:
        item = Search(system.sizes)
        point = Point(system.sizes, item.width)
        with groups("search", system.width(2, hot=True)), when(item.queue > 0):
            for candidate in range(system.candidates):
                with when(item.wanted[candidate] > 0):
                    _Searcher(system, item, point, candidate).run()
            item.queue = float(DONE)

    return system.program("search", body)
