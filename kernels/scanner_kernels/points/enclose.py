"""Values of the equilibrium formula and of the sets' margins, with bounds on their errors."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.lanes import Slot, groups
from scanner_kernels.lanes.program import DONE, Item, Program
from scanner_kernels.numbers.ball import Ball
from scanner_kernels.point import Point
from scanner_kernels.system import System

Floats = NDArray[np.float64]


class _Enclosure(Item):
    state = Slot("state")
    radius = Slot("state")
    formula = Slot("state")
    formula_error = Slot("state")
    never_negative = Slot("state")
    margin = Slot("set")
    margin_error = Slot("set")


@cache
def _program(system: System) -> Program:
    def body() -> None:
        item = _Enclosure(system.sizes)
        with groups("enclose", system.width(1)):
            equations = system.bounded(Point(system.sizes, item.width))
            if system.has_formula:
                values = [Ball.lift(value) for value in equations("equilibrium")]
                item.formula, item.formula_error = [ball.middle for ball in values], [ball.radius for ball in values]
                item.never_negative = [ball.keeps_to(1) for ball in values]
            for k in range(len(system.sets)):
                margin = Ball.lift(equations(f"margin_{k}", list(map(Ball.rounded, item.state, item.radius))))
                item.margin[k], item.margin_error[k] = margin.middle, margin.radius
            item.queue = float(DONE)

    return system.program("enclose", body)


def formula(system: System, points: Point) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Its values, their errors, and which are sure not to be negative."""
    items = _Enclosure.zeros(system.sizes, len(points))
    _program(system).run(items, points, np.arange(len(points)))
    return items.formula, items.formula_error, items.never_negative > 0


def margins(
    system: System, points: Point, owners: NDArray[np.intp], x: Floats, radius: Floats
) -> tuple[Floats, Floats]:
    """The least and the greatest margin of each set over the box x ± radius."""
    items = _Enclosure.zeros(system.sizes, len(x))
    items.state, items.radius = x, radius
    _program(system).run(items, points, owners)
    return items.margin - items.margin_error, items.margin + items.margin_error
