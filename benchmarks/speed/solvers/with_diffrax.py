"""diffrax in float64: `vmap` over a batch of neighbouring trajectories, and the loop over batches inside `jit`."""

import os
from functools import partial

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.speed.solvers import ABSOLUTE

METHODS = ("Tsit5", "Dopri5", "Dopri8")
OPTIONS = {"batch_size": (64, 16, 256, 1024)}
MOST_STEPS = 10_000

os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false --xla_cpu_prefer_vector_width=512")
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")


def solve(rates, method, point, start, horizon, controller, **options):
    """The states are a tuple of scalars, so that under `vmap` each is a contiguous vector."""
    return diffrax.diffeqsolve(
        diffrax.ODETerm(lambda _, y, p: rates(y, p, jnp.exp)),
        getattr(diffrax, method)(),
        0.0,
        horizon,
        1e-2,
        start,
        point,
        stepsize_controller=controller,
        adjoint=diffrax.ForwardMode(),
        max_steps=MOST_STEPS,
        throw=False,
        **options,
    )


def pairs(points, starts):
    """Every start at every point, as two tuples of columns."""
    columns = np.repeat(points, len(starts), axis=0).T, np.tile(starts, (len(points), 1)).T
    return tuple(tuple(map(jnp.asarray, table)) for table in columns)


@partial(jax.jit, static_argnums=(0, 1, 2))
def finals(rates, method, batch_size, trajectories, horizon, rtol):
    controller = diffrax.PIDController(rtol, ABSOLUTE * rtol)
    ends = jax.lax.map(
        lambda pair: solve(rates, method, *pair, horizon, controller).ys, trajectories, batch_size=batch_size
    )
    return jnp.concatenate(ends, axis=-1)


def fixed_horizon(workload, method, tolerance, batch_size):
    arguments = workload.rates, method, batch_size, pairs(workload.points, workload.starts), workload.horizon, tolerance
    return lambda: np.asarray(finals(*arguments)).reshape(workload.point_count, workload.start_count, -1)
