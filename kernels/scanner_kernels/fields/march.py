"""The lane program that takes a field through a burst of steps, and watches dE/dt and the Poincaré section."""

import math
import operator
from functools import cache, partial

from scanner_kernels.fields.schedule import choose_step
from scanner_kernels.fields.steps import FIELD, LEAST_SIZE, NORMAL, OTHER, OTHER_SLOPE, SLOPE, Steps
from scanner_kernels.fields.sweeps import WIDTH, Course, Sweep, across
from scanner_kernels.lanes import (
    Array,
    Lanes,
    Mask,
    Routine,
    Variable,
    all_of,
    dot,
    lanes,
    larger,
    largest,
    repeat_while,
    select,
    smaller,
    total,
    when,
)
from scanner_kernels.lanes.program import Program
from scanner_kernels.lanes.trace import current, function
from scanner_kernels.numbers.ball import EPSILON, Ball
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.point import Point
from scanner_kernels.steppers import control
from scanner_kernels.steppers.chebyshev import CHEBYSHEV
from scanner_kernels.steppers.dormand_prince import DORMAND_PRINCE
from scanner_kernels.system import Equations, System

RADIUS_MARGIN = 1.2
"""On the reactions' share of the spectral radius, which is an estimate and changes during a step."""


@cache
def program(system: System) -> Program:
    def body() -> None:
        trace = current()
        with function(trace.module, "march", 1, WIDTH) as made:
            _march(system)
        trace.call(made, trace.frame)

    return system.program("march", body)


def _march(system: System) -> None:
    course, steps = Course(system.sizes), Steps(system)
    course.constants = system.plain(Point(system.sizes, course.width)).constants
    course.crossed = 0.0
    error = Variable(0.0)

    def going() -> Mask:
        in_time = course.t < smaller(course.pause, course.until)
        return all_of([in_time, course.steps < course.last_step, course.crossed.equals(0)])

    for _ in repeat_while(going, 2**62):
        (stabilised, wanted), remaining = choose_step(course), course.until - course.t
        h = smaller(remaining, wanted)
        for chosen, method, stepper in (
            (stabilised, steps.chebyshev, CHEBYSHEV),
            (~stabilised, steps.dormand_prince, DORMAND_PRINCE),
        ):
            with when(chosen):
                error.set(*Routine(method)([h]))
                course.h = h * control.step_factor(error.get(), stepper.error_order)
        course.steps += 1.0
        course.stabilised = stabilised
        with when(error.get() <= 1):
            course.t, course.h_taken = select(h < remaining, course.t + h, course.until), h
            Routine(partial(_accept, system))([])


def _reaction_radius(equations: Equations, x: list[Lanes]) -> Lanes:
    """Gershgorin's bound, with each pair of entries of the Jacobian replaced by its geometric mean to be unit-free."""
    rows = [Dual.lift(rate).partials for rate in equations.rates(Dual.variables(x))]
    sums = [
        total(
            abs(lanes(entry)) if i == j else abs(lanes(entry * rows[j][i])).sqrt()
            for j, entry in row.items()
            if i in rows[j]
        )
        for i, row in enumerate(rows)
    ]
    return largest(select(lanes(value).is_finite(), value, 0.0) for value in sums)


def _accept(system: System, _arguments: list[Lanes]) -> list[Lanes]:
    sweep = Sweep(system)
    course, signs = sweep.course, list(sweep.course.sign)
    radius, height, vdots = Variable(0.0), Variable(0.0), Array.of([0.0] * system.candidates)
    for cells in sweep:
        x = [
            select(y * sign < LEAST_SIZE * abs(sign), LEAST_SIZE * sign, y)
            for y, sign in zip(cells[OTHER], signs, strict=True)
        ]
        x = [larger(y, 0.0) if positive else y for y, positive in zip(x, system.positive, strict=True)]
        slope, inside = cells[OTHER_SLOPE], cells.inside
        cells[OTHER], cells[OTHER_SLOPE] = cells[FIELD], cells[SLOPE]
        cells[FIELD], cells[SLOPE] = x, slope
        radius.set(larger(select(inside, _reaction_radius(sweep.equations, x), 0.0), radius.get()))
        height.set(height.get() + dot(cells[NORMAL], x))
        for k in range(system.candidates):
            vdots[k] += select(inside, sweep.equations.vdot(k, x, slope), 0.0)

    course.radius = course.diffusion_radius + RADIUS_MARGIN * across(radius.get(), larger)
    above = across(height.get(), operator.add) - course.offset
    course.crossed = ((course.height < 0) & (above >= 0)) | ((course.height > 0) & (above <= 0))
    course.height = above
    for k in range(system.candidates):
        course.vdot[k] = course.cell_volume * across(vdots[k], operator.add)
        with when(course.vdot[k] > larger(course.peak[k], 0.0)):
            rising = Ball(*Routine(partial(_bounded_vdot, system, k))([])).is_positive()
            course.vdot[k] = select(rising, course.vdot[k], 0.0)  # what rounding can explain is 0
            course.violated[k] = larger(lanes(rising), course.violated[k])
        course.peak[k] = larger(course.vdot[k], course.peak[k])
    return []


def _bounded_vdot(system: System, candidate: int, _arguments: list[Lanes]) -> list[Lanes]:
    """The middle and radius of dE/dt at the field, per cell volume."""
    sweep = Sweep(system)
    equations, diffusion = system.bounded(sweep.point), list(map(Ball.rounded, sweep.diffusion))
    middle, radius = Variable(0.0), Variable(0.0)
    for cells in sweep:
        x = list(map(Ball.rounded, cells[FIELD]))
        terms = zip(equations.bounded_rates(x), diffusion, cells.laplacian(FIELD, Ball.rounded), strict=True)
        vdot = Ball.lift(equations.vdot(candidate, x, [rate + weight * spread for rate, weight, spread in terms]))
        middle.set(middle.get() + select(cells.inside, vdot.middle, 0.0))
        radius.set(radius.get() + select(cells.inside, vdot.radius, 0.0) + 2 * EPSILON * abs(middle.get()))
    return [across(middle.get(), operator.add), across(select(radius.get() >= 0, radius.get(), math.inf), operator.add)]
