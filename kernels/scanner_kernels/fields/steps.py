"""One step of a field, by Dormand and Prince's pair or by the Runge-Kutta-Chebyshev method."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial

from scanner_kernels.fields.sweeps import Buffer, Cells, Course, Sweep, across
from scanner_kernels.lanes import Array, Lanes, Routine, Variable, any_of, larger, loop, select
from scanner_kernels.steppers import control, dormand_prince
from scanner_kernels.steppers.chebyshev import DAMPING, REACH_PER_SQUARED_STAGE, advance_polynomial
from scanner_kernels.steppers.stepper import combine
from scanner_kernels.system import System

FIELD, SLOPE, OTHER, OTHER_SLOPE, NORMAL, WORK = map(operator.index, Buffer)

LEAST_SIZE = 1e-290
"""A state that keeps its sign is held at this size, since smaller numbers lose digits and are slow."""


class Steps:
    """Each method leaves the step's end in `OTHER` and its slope in `OTHER_SLOPE`, and returns the squared error."""

    def __init__(self, system: System) -> None:
        self._system, self._course = system, Course(system.sizes)
        self._evaluate, self._stage = Routine(self._trace_evaluate), Routine(self._trace_stage)

    def _trace_evaluate(self, arguments: list[Lanes]) -> list[Lanes]:
        destination = arguments[0].index()
        for cells in Sweep(self._system):
            cells[destination] = cells.slope(OTHER)
        return []

    def _error(self, estimate: Callable[[Cells], Sequence[Lanes]], tolerance: Lanes) -> Lanes:
        """In the worst cell. It is infinite if the step is undefined there, or changes a sign that must be kept."""
        floors, signs, worst = list(self._course.floor), list(self._course.sign), Variable(0.0)
        for cells in Sweep(self._system):
            old, new = cells[FIELD], cells[OTHER]
            sizes = (larger(abs(a), abs(b)) + floor for a, b, floor in zip(old, new, floors, strict=True))
            error = control.squared_error(estimate(cells), (tolerance * size for size in sizes))
            crossed = any_of(value * sign < -LEAST_SIZE for value, sign in zip(new, signs, strict=True))
            worst.set(larger(select(crossed | error.is_nan(), math.inf, error), worst.get()))
        return across(worst.get(), larger)

    def dormand_prince(self, arguments: list[Lanes]) -> list[Lanes]:
        (h,) = arguments
        slopes = [SLOPE, *range(WORK, WORK + len(dormand_prince.STAGES) - 1), OTHER_SLOPE]

        def change(weights: Sequence[float], cells: Cells) -> list[Lanes]:
            return [h * mean for mean in combine(weights, [cells[k] for k in slopes[: len(weights)]])]

        for weights in dormand_prince.STAGES:
            for cells in Sweep(self._system):
                cells[OTHER] = list(map(operator.add, cells[FIELD], change(weights, cells)))
            self._evaluate([slopes[len(weights)]])
        self._course.evaluations += len(dormand_prince.STAGES)
        return [self._error(partial(change, dormand_prince.ERROR), self._course.tolerance)]

    def _trace_stage(self, arguments: list[Lanes]) -> list[Lanes]:
        """Overwrite the stage before last with the next one."""
        last, before = map(Lanes.index, arguments[:2])
        mu, nu, new_weight, first_weight = arguments[2:]
        for cells in Sweep(self._system):
            terms = zip(cells[FIELD], cells[last], cells[before], cells[SLOPE], cells.slope(last), strict=True)
            cells[before] = [
                y + (mu * (y1 - y) + nu * (y2 - y) + first_weight * first + new_weight * new)
                for y, y1, y2, first, new in terms
            ]
        return []

    def chebyshev(self, arguments: list[Lanes]) -> list[Lanes]:
        (h,) = arguments
        stages = (1.0 + h * self._course.radius * (1 / REACH_PER_SQUARED_STAGE)).sqrt().floor() + 1.0
        w0 = 1.0 + DAMPING / (stages * stages)
        polynomial, previous = Array.of([w0, 1.0, 0.0]), Array.of([1.0, 0.0, 0.0])
        for _ in loop((stages - 1.0).index()):
            advance_polynomial(w0, polynomial, previous)
        w1 = polynomial[1] / polynomial[2]

        # The stages alternate between two buffers, and begin in the one that makes them end in `OTHER`.
        last = Variable(select((0.5 * stages).floor().equals(0.5 * stages), WORK, OTHER))
        b = Array.of([0.25 / (w0 * w0)] * 2)
        first, zeroth, weight = last.get().index(), (WORK + OTHER - last.get()).index(), h * w1 * b[0]
        for cells in Sweep(self._system):
            cells[first] = [y + weight * slope for y, slope in zip(cells[FIELD], cells[SLOPE], strict=True)]
            cells[zeroth] = cells[FIELD]
        polynomial.assign([w0, 1.0, 0.0])
        previous.assign([1.0, 0.0, 0.0])
        for _ in loop((stages - 1.0).index()):
            advance_polynomial(w0, polynomial, previous)
            b_new, (b_last, b_before) = polynomial[2] / (polynomial[1] * polynomial[1]), b
            ratio, before = 2.0 * b_new / b_last, WORK + OTHER - last.get()
            weight, a_last = h * w1 * ratio, 1.0 - b_last * previous[0]
            self._stage([last.get(), before, w0 * ratio, -b_new / b_before, weight, -a_last * weight])
            b.assign([b_new, b_last])
            last.set(before)
        self._evaluate([OTHER_SLOPE])
        self._course.evaluations += stages

        def estimate(cells: Cells) -> list[Lanes]:
            terms = zip(cells[FIELD], cells[OTHER], cells[SLOPE], cells[OTHER_SLOPE], strict=True)
            return [0.8 * (old - new) + 0.4 * h * (first + last) for old, new, first, last in terms]

        return [self._error(estimate, self._course.chebyshev_tolerance)]
