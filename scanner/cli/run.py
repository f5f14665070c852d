"""`scanner run`."""

import gc
import shlex
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Annotated

import typer

from scanner.cli import Stopped, options
from scanner.errors import InputError


def command(
    scan: options.ScanArgument,
    output: options.StoreOption,
    workers: options.Workers = None,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Do only share I of N, counted from 0, as a job array does.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask scheduler.")] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="KIND", help="Start Dask workers as batch jobs: slurm, pbs, sge or lsf.")
    ] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Batch jobs to keep running.  [default: 2]")] = None,
    cores: options.Cores = None,
    memory: options.Memory = None,
    time: options.Time = None,
    partition: options.Partition = None,
    account: options.Account = None,
    directives: options.Directives = None,
    interface: Annotated[
        str | None, typer.Option(metavar="NAME", help="Network interface of the cluster's traffic, such as ib0.")
    ] = None,
) -> None:
    """Run a scan into a store. Run it again to resume."""
    if scheduler is not None and cluster is not None:
        raise InputError("--scheduler joins a cluster and --cluster starts one. Give only one of them.")
    if workers is not None and (scheduler is not None or cluster is not None):
        raise InputError("--workers counts threads on this machine. Leave it out; --cluster takes --jobs and --cores.")
    if cluster is None and any(
        value is not None for value in (jobs, cores, memory, time, partition, account, directives, interface)
    ):
        raise InputError(
            "--jobs, --cores, --memory, --time, --partition, --account, --directive and --interface describe batch "
            "jobs. Add --cluster slurm (or pbs, sge, lsf), or use --workers on this machine."
        )
    try:
        with _lasting_objects():
            from scanner.cli.summary import heading, summary
            from scanner.execute import Job, load_scan
            from scanner.execute.clusters import BatchCluster, connect
            from scanner.execute.job import check_workers
            from scanner.execute.resources import Resources
            from scanner.store import Shard

        check_workers(workers)
        share = None if shard is None else Shard.parse(shard)
        resources = Resources(cores, memory, time, partition, account, tuple(directives or ()))
        batch = None if cluster is None else BatchCluster(cluster, jobs, resources, interface)
        loaded = load_scan(scan)
        with ExitStack() as stack:
            client = None if scheduler is None else stack.enter_context(connect(scheduler))
            if not quiet:
                print(heading(loaded), file=sys.stderr)
            job = Job.prepare(loaded, output, share)
            diagnose = None
            if batch is not None and job.missing():
                client, diagnose = stack.enter_context(batch.start())
            effort = job.run(workers=workers, client=client, diagnose=diagnose, progress=not quiet)
        print(summary(job, effort))
    except Stopped as stop:
        again = shlex.join(["scanner", *sys.argv[1:]])
        stop.add_note(f"Finished blocks are kept. To resume, run the same command again:\n  {again}")
        raise


@contextmanager
def _lasting_objects() -> Iterator[None]:
    """Imports make a great many objects and no garbage. Searching them for it takes a tenth of the start-up."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
