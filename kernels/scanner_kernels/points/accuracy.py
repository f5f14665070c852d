"""How well float64 gives the rates at some states, and how fast they are there."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.lanes import Slot, all_of, groups, largest, select
from scanner_kernels.lanes.program import DONE, Item, Program
from scanner_kernels.point import Point
from scanner_kernels.system import System


class Accuracy(Item):
    state = Slot("state")

    rates = Slot("state")  # the reduced ones
    turnover = Slot("state")  # as in `Linearised`
    keeps_digits = Slot()
    pace = Slot()  # the largest entry on the Jacobian's diagonal, which is free of the states' units; NaN if undefined


@cache
def _program(system: System) -> Program:
    def body() -> None:
        item = Accuracy(system.sizes)
        with groups("accuracy", system.width(1)):
            x = list(item.state)
            found = system.linearised(Point(system.sizes, item.width), "reduced_rates", x)
            item.rates = rates = [ball.middle for ball in found.values]
            item.turnover = map(found.turnover, range(system.states))
            item.keeps_digits = found.keeps_digits()
            slopes = [found.slope(i, i).middle for i in range(system.states)]
            slopes = [rates[i] + x[i] * slope if system.factored[i] else slope for i, slope in enumerate(slopes)]
            defined = all_of(value.is_finite() for value in (*rates, *slopes))
            item.pace = select(defined, largest(map(abs, slopes)), np.nan)
            item.queue = float(DONE)

    return system.program("accuracy", body)


def measure(system: System, points: Point, owners: NDArray[np.intp], x: NDArray[np.float64]) -> Accuracy:
    items = Accuracy.zeros(system.sizes, len(x))
    items.state = x
    _program(system).run(items, points, owners)
    return items
