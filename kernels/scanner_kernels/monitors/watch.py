"""dV/dt and the sets' margins along a trajectory.

Every accepted step is evaluated in plain arithmetic and the worst of each burst is kept. Only that one is evaluated
again with a bound on its error, which costs several times as much.
"""

import math

from scanner_kernels.lanes import Lanes, Mask, lanes, larger, select, when
from scanner_kernels.numbers.ball import Ball
from scanner_kernels.steppers.attempt import Vector
from scanner_kernels.steppers.charts import Chart

PATH_ERROR = 30.0
"""In units of rtol: a computed state must be outside a set by this much to refute it."""

ORBIT_ERROR = 1e-3
"""The same for an attracting set, which a last lap may still be approaching."""


def begin(chart: Chart, x: Vector) -> None:
    """Clear a new trajectory's results, and note which sets' claims concern its start."""
    trajectory = chart.trajectory
    trajectory.peak, trajectory.violated, trajectory.witness = -math.inf, 0.0, math.nan
    trajectory.left, trajectory.outside_at = 0.0, -math.inf
    for k, kind in enumerate(chart.system.sets):
        inside = _margin(chart, f"margin_{k}", x, 0.0)
        admission = _margin(chart, f"admission_{k}", x, 0.0)
        trajectory.inside[k] = inside.is_positive()
        admitted = admission.is_positive() | admission.may_be_zero()
        trajectory.admitted[k] = admitted & inside.is_positive() if kind == "basin" else admitted


def clear(chart: Chart) -> None:
    chart.trajectory.steepest, chart.trajectory.least_margin = -math.inf, math.inf


def observe(chart: Chart, y: Vector, slope: Vector) -> None:
    system, trajectory, equations = chart.system, chart.trajectory, chart.equations()
    x = chart.state(y)
    rates = chart.rates(x, slope) if system.candidates else ()
    for k in range(system.candidates):
        vdot = lanes(equations.vdot(k, x, rates))
        with when(vdot > trajectory.steepest[k], branch=False):
            trajectory.steepest[k] = vdot
            trajectory.steepest_at.row(k).assign(x)
    for k, kind in enumerate(system.sets):
        if kind != "basin":
            margin = lanes(equations(f"margin_{k}", x))
            with when(margin < trajectory.least_margin[k], branch=False):
                trajectory.least_margin[k] = margin
                trajectory.least_margin_at.row(k).assign(x)


def confirm(chart: Chart, x: Vector) -> None:
    """Fold the burst's worst into the results, if they are beyond doubt."""
    system, trajectory, point = chart.system, chart.trajectory, chart.point
    for k in range(system.candidates):
        steepest = trajectory.steepest[k]
        with when(steepest > larger(trajectory.peak[k], 0.0)):
            state = list(trajectory.steepest_at.row(k))
            rising = system.bounded(point).bounded_vdot(k, state).is_positive()
            trajectory.steepest[k] = select(rising, steepest, 0.0)  # what rounding can explain is 0
            with when(rising, branch=False):
                trajectory.violated[k] = 1.0
                trajectory.witness.row(k).assign(state)
        trajectory.peak[k] = larger(trajectory.steepest[k], trajectory.peak[k])
    for k, kind in enumerate(system.sets):
        if kind == "basin":
            continue
        error = PATH_ERROR * point.rtol if kind == "invariant" else larger(PATH_ERROR * point.rtol, ORBIT_ERROR)
        with when(trajectory.least_margin[k] < 0):
            outside = _margin(chart, f"margin_{k}", list(trajectory.least_margin_at.row(k)), error).is_negative()
            with when(outside, branch=False):
                trajectory.outside_at[k] = trajectory.t_before
                trajectory.left[k] = larger(trajectory.left[k], trajectory.inside[k])
        if kind == "invariant":
            with when(trajectory.inside[k].equals(0)):
                trajectory.inside[k] = _margin(chart, f"margin_{k}", x, error).is_positive()
    clear(chart)


def _margin(chart: Chart, function: str, x: Vector, error: Lanes | float) -> Ball:
    system, point = chart.system, chart.point
    sizes = [abs(x[i]) if system.logarithmic[i] else abs(x[i]) + chart.trajectory.floor[i] for i in chart.each]
    return Ball.lift(system.bounded(point)(function, [Ball.rounded(x[i], error * sizes[i]) for i in chart.each]))


def hides_nothing(chart: Chart, closeness: Lanes) -> Mask:
    """Whether stopping here, where the capture form is `closeness`, leaves no larger dV/dt > 0 unseen."""
    safe: Mask = closeness <= chart.point.depth
    for k in range(chart.system.candidates):
        safe &= larger(chart.trajectory.peak[k], 0.0) >= chart.point.hidden[k] * closeness
    return safe
