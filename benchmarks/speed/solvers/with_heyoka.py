"""heyoka's Taylor method in batch mode. A batch holds starts of one point, so its lanes take similar steps."""

import heyoka
import numpy as np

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
