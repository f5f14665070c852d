"""The reactions and the candidates at many states of one point, with bounds over a box around each."""

from functools import cache

import numpy as np

from scanner_kernels.fields.grid import Floats
from scanner_kernels.fields.medium import Medium
from scanner_kernels.lanes import Slot, groups
from scanner_kernels.lanes.program import DONE, Item, Program
from scanner_kernels.linalg import fill
from scanner_kernels.numbers.ball import Ball
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.point import Point
from scanner_kernels.system import System


class Linearised(Item):
    state = Slot("state")
    radius = Slot("state")

    rate = Slot("state")
    jacobian = Slot("state", "state")
    jacobian_error = Slot("state", "state")
    level = Slot("candidate")
    gradient = Slot("candidate", "state")
    admission = Slot("set")  # the greatest value in the box


@cache
def program(system: System) -> Program:
    def body() -> None:
        item = Linearised(system.sizes)
        with groups("linearise", system.width(1)):
            point, x = Point(system.sizes, item.width), list(map(Ball.rounded, item.state, item.radius))
            equations = system.bounded(point)
            fill(item.jacobian, lambda _i, _j: 0.0)
            fill(item.jacobian_error, lambda _i, _j: 0.0)
            for i, rate in enumerate(map(Dual.lift, equations.rates(Dual.variables(x)))):
                item.rate[i] = Ball.lift(rate.value).middle
                for j, slope in rate.partials.items():
                    entry = Ball.lift(slope)
                    item.jacobian[i, j], item.jacobian_error[i, j] = entry.middle, entry.radius
            for k in range(system.candidates):
                item.level[k] = system.plain(point)(f"level_{k}", list(item.state))
                item.gradient.row(k).assign(system.plain(point)(f"gradient_{k}", list(item.state)))
            for k in range(len(system.sets)):
                admission = Ball.lift(equations(f"admission_{k}", x))
                item.admission[k] = admission.middle + admission.radius
            item.queue = float(DONE)

    return system.program("linearise", body)


def linearise(medium: Medium, states: Floats, radius: Floats | float = 0.0) -> Linearised:
    """`states` has a row for each item, so a field must be transposed."""
    items = Linearised.zeros(medium.system.sizes, len(states))
    items.state, items.radius = states, radius
    program(medium.system).run(items, medium.point, np.zeros(len(states), np.intp))
    return items
