"""How many cores this process may use."""

import os

from dask.system import cpu_count

_ALLOCATIONS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")
"""Where Slurm, PBS, Grid Engine and LSF state a job's share of a node. Not every site enforces it."""


def available_cores() -> int:
    """The least of the CPU affinity, the cgroup's quota and the batch job's allocation."""
    stated = (os.environ.get(name, "") for name in _ALLOCATIONS)
    return min([cpu_count(), *(int(text) for text in stated if text.isdecimal() and int(text) > 0)])
