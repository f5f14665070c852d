"""Running a scan: on this machine's cores, on a Dask cluster, or as one shard of a job array."""

from scanner.execute.job import Effort, Job, load_scan, run

__all__ = ["Effort", "Job", "load_scan", "run"]
