"""heyoka's Taylor method in batch mode. A batch holds starts of one point, so its lanes take similar steps."""

import heyoka
import numpy as np

from benchmarks.speed import plane
from benchmarks.speed.solvers.checks import CLOSURES, check, compiled
from scanner_kernels.codes import Outcome

METHODS = ("Taylor",)
OPTIONS = {"batch_size": (32, 8, 16, 64), "fast_math": (True, False), "slp_vectorize": (False, True)}
MOST_STEPS = 100_000

heyoka.set_nthreads(1)
if hasattr(heyoka.llvm_state, "set_diskcache_enabled"):
    heyoka.llvm_state.set_diskcache_enabled(False)  # or compilation would not be timed


def integrator(rates, states, parameters, tolerance, batch_size, **options):
    variables = heyoka.make_vars(*(f"x{i}" for i in range(states)))
    slopes = rates(variables, [heyoka.par[i] for i in range(parameters)], heyoka.exp)
    system, ones = list(zip(variables, slopes, strict=True)), np.ones((states, batch_size))
    return heyoka.taylor_adaptive_batch(system, ones, tol=tolerance, force_avx512=True, **options)


def fixed_horizon(workload, method, tolerance, batch_size, **options):
    points, states, horizon = workload.points, workload.starts.shape[1], workload.horizon
    taylor = integrator(workload.rates, states, points.shape[1], tolerance, batch_size, **options)
    batches = list(workload.starts.reshape(-1, batch_size, states).transpose(0, 2, 1).copy())
    state, parameters, set_time, propagate = taylor.state, taylor.pars, taylor.set_time, taylor.propagate_until

    def integrate():
        finals = np.empty((len(points), len(batches), states, batch_size))
        for i, point in enumerate(points[:, :, None]):
            parameters[...] = point
            for j, batch in enumerate(batches):
                state[...] = batch
                set_time(0.0)
                propagate(horizon, MOST_STEPS)
                finals[i, j] = state
        return finals.transpose(0, 1, 3, 2).reshape(len(points), -1, states)

    return integrate


OWNER, STEPS, PEAK, PREY, PREDATOR, TIME = range(6)
"""The rows of what is remembered about each lane between steps."""


@compiled
def tend(state, parameters, time, lanes, queued, points, starts, stable, max_steps, closure, outcomes):
    """Check each lane after a step, and give a finished one the next trajectory. Returns whether any is at work."""
    busy = False
    for lane in range(state.shape[1]):
        i, new = int(lanes[OWNER, lane]), (state[0, lane], state[1, lane])
        if i >= 0:
            old, h = (lanes[PREY, lane], lanes[PREDATOR, lane]), time[lane] - lanes[TIME, lane]
            point = points[i, 0], points[i, 1], points[i, 2], points[i, 3]
            outcome, lanes[PEAK, lane] = check(old, new, point, h, stable[i], lanes[PEAK, lane], closure)
            lanes[STEPS, lane] += 1
            if outcome != Outcome.PENDING.value or lanes[STEPS, lane] == max_steps:
                outcomes[i] = Outcome.UNDECIDED.value if outcome == Outcome.PENDING.value else outcome
                i = -1
        if i < 0 and queued[0] < len(starts):
            i, queued[0] = queued[0], queued[0] + 1
            state[0, lane], state[1, lane] = new = starts[i, 0], starts[i, 1]
            for k in range(len(parameters)):
                parameters[k, lane] = points[i, k]
            lanes[STEPS, lane], lanes[PEAK, lane] = 0, np.nan
        lanes[OWNER, lane], lanes[PREY, lane], lanes[PREDATOR, lane], lanes[TIME, lane] = i, *new, time[lane]
        busy |= i >= 0
    return busy


def map_choices(every_fate):
    """Without a longest step, a Taylor series in which the prey has underflowed leaps over its return."""
    choices = {"tolerance": (1e-6, 1e-5, 1e-4, 1e-3), "longest_step": (8.0, 32.0), "batch_size": (64, 128)}
    return choices | ({"closure": CLOSURES} if every_fate else {})


def stability_map(grid, every_fate, max_steps, tolerance, longest_step, batch_size, closure=0.0):
    """Stepped from Python with a compiled check, which beats events: those call Python at each crossing of a lane."""
    taylor = integrator(plane.rates, 2, 4, tolerance, batch_size, fast_math=True)
    step, limits = taylor.step, [longest_step] * batch_size

    def fates(points, starts, stable):
        taylor.set_time(0.0)
        lanes, outcomes = np.full((TIME + 1, batch_size), -1.0), np.empty(len(starts), np.int8)
        memory = taylor.state, taylor.pars, taylor.time, lanes, np.zeros(1, int)
        arguments = *memory, points, starts, stable, max_steps, closure, outcomes
        while tend(*arguments):
            step(limits)
        return outcomes

    return lambda: grid.map_by(fates, every_fate)
