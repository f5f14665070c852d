"""The return map of a target that the flow turns around: by how much one lap changes a given amplitude.

The amplitude and the phase are those of the slow plane. With the phase as the independent variable a lap ends exactly
on its section.
"""

import math
from collections.abc import Sequence
from functools import cache

from scanner_kernels.lanes import (
    Array,
    Lanes,
    Routine,
    Slot,
    Variable,
    dot,
    groups,
    larger,
    largest,
    repeat_while,
    select,
    smaller,
    when,
)
from scanner_kernels.lanes.program import DONE, Item, Program
from scanner_kernels.numbers import elementary
from scanner_kernels.numbers.ranges import EPSILON
from scanner_kernels.point import Point
from scanner_kernels.points import equalities
from scanner_kernels.points.collapse import collapses
from scanner_kernels.steppers import control
from scanner_kernels.steppers.dormand_prince import DORMAND_PRINCE
from scanner_kernels.steppers.stepper import Equation, Vector
from scanner_kernels.system import System

MOST_STEPS = 50_000
FIRST_TURN, LEAST_TURN = 1e-3, 1e-14
"""In radians."""


class Spiral(Item):
    offset = Slot("state")  # of the start from the target, in units of the scale
    real = Slot("state")  # the slow plane's coordinates are these times the offset
    imaginary = Slot("state")
    settling = Slot()  # the time in which the other modes die out, before the lap that is measured
    tolerance = Slot()

    sense = Slot()  # of the turning at the start
    change = Slot()  # of the logarithm of the amplitude; NaN if the phase does not go round
    error = Slot()  # an estimate of that change's
    least = Slot()  # amplitude during the lap
    planar = Slot()  # whether the flow collapses onto a sheet in a box of twice the lap's size


class _ByPhase(Equation):
    """The offset, and after it the time, as functions of the phase."""

    def __init__(self, system: System, item: Spiral, point: Point) -> None:
        self._system, self._item, self._point, self._routine = system, item, point, Routine(self._slope)

    def state(self, z: Vector) -> list[Lanes]:
        point = self._point
        return [point.target[i] + point.scale[i] * z[i] for i in range(self._system.states)]

    def pair(self, z: Vector) -> tuple[Lanes, Lanes]:
        offset = z[: self._system.states]
        return dot(self._item.real, offset), dot(self._item.imaginary, offset)

    def amplitude(self, z: Vector) -> Lanes:
        a, b = self.pair(z)
        return (a * a + b * b).sqrt()

    def _slope(self, z: list[Lanes]) -> Sequence[Lanes]:
        rates = self._system.plain(self._point).rates(self.state(z))
        speeds = [rate / scale for rate, scale in zip(rates, self._point.scale, strict=True)]
        (a, b), (da, db) = self.pair(z), self.pair(speeds)
        per_phase = (a * a + b * b) / (self._item.sense * (a * db - b * da))
        return [*(speed * per_phase for speed in speeds), per_phase]

    def slope(self, y: Vector) -> list[Lanes]:
        return self._routine(y)


class _Lap:
    def __init__(self, system: System, item: Spiral, point: Point) -> None:
        self._system, self._item, self._point = system, item, point
        self._equation = equation = _ByPhase(system, item, point)
        self._z = Array.of([*item.offset, 0.0])
        item.sense = 1.0
        item.sense = elementary.sign(equation.slope(list(self._z))[-1])
        self._slope = Array.of(equation.slope(list(self._z)))
        self._h = Variable(FIRST_TURN)
        self._phase_left = Variable(elementary.TURN)
        self._first = Variable(0.0)
        self._greatest = Variable(0.0)

    def run(self) -> None:
        item = self._item
        for _ in repeat_while(lambda: (self._phase_left.get() > 0) & (self._h.get() > LEAST_TURN), MOST_STEPS):
            with when(self._z[self._system.states] <= item.settling, branch=False):
                self._begin()
            self._step()
        change = elementary.log(self._equation.amplitude(list(self._z)) / self._first.get())
        item.change = select(self._phase_left.get() > 0, math.nan, change)
        item.planar = float(self._system.dimension == 2)
        if self._system.has_cone:
            item.planar = collapses(self._system, self._point, list(self._point.target), 2.0 * self._greatest.get())

    def _begin(self) -> None:
        """The lap that is measured."""
        self._item.least = amplitude = self._equation.amplitude(list(self._z))
        self._item.error = 0.0
        self._first.set(amplitude)
        self._phase_left.set(elementary.TURN)

    def _step(self) -> None:
        system, item, equation, n = self._system, self._item, self._equation, self._system.states
        z, h = list(self._z), smaller(self._h.get(), self._phase_left.get())
        step = DORMAND_PRINCE.attempt(equation, z, list(self._slope), h)
        amplitude = equation.amplitude(z)
        rounding = (
            2 * EPSILON * largest(abs(x) / scale for x, scale in zip(equation.state(z), self._point.scale, strict=True))
        )
        error = control.squared_error(step.error[:n], [item.tolerance * amplitude + rounding] * n)
        error = select(step.slope[n] > 0, error, math.inf)  # the phase has turned back
        self._h.set(self._h.get() * control.step_factor(error, DORMAND_PRINCE.error_order))
        with when(error <= 1, branch=False):
            self._z.assign(step.y)
            self._slope.assign(step.slope)
            if system.equalities and not system.conserved:
                for i, share in equalities.correction(system, self._point, x := equation.state(step.y)).items():
                    self._z[i] += share * x[i] / self._point.scale[i] if system.logarithmic[i] else share
            item.error += larger(equation.amplitude(step.error), rounding * largest(map(abs, item.real))) / amplitude
            item.least = smaller(item.least, equation.amplitude(step.y))
            self._greatest.set(largest([*map(abs, step.y[:n]), self._greatest.get()]))
            self._phase_left.set(self._phase_left.get() - h)


@cache
def program(system: System) -> Program:
    def body() -> None:
        item = Spiral(system.sizes)
        with groups("spiral", system.width(2)), when(item.queue > 0):
            _Lap(system, item, Point(system.sizes, item.width)).run()
            item.queue = float(DONE)

    return system.program("spiral", body)
