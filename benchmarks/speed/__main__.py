"""Time the scanner beside other integrators on one core, and print Markdown tables."""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks.speed import clock

CORE = clock.pin()  # before any library sizes its thread pool

from benchmarks.speed import cold, floor, horizon, plot, solvers, tables  # noqa: E402
from benchmarks.speed.workloads import RATIONAL, WORKLOADS  # noqa: E402

PARTS = ("horizon", "step", "map", "compile")
QUICK_POINTS = 256


def arguments():
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    for name, choices in {"parts": PARTS, "workloads": WORKLOADS, "solvers": solvers.TITLES}.items():
        parser.add_argument(f"--{name}", nargs="+", choices=choices, default=list(choices), help="default: all")
    parser.add_argument("--quick", action="store_true", help="fewer trajectories, and no search for settings")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw work against precision")
    return parser.parse_args()


def main():
    options = arguments()
    names = [name for name in solvers.TITLES if name in options.solvers and solvers.installed(name)]
    notes = [f"{name} is not installed, and was skipped." for name in options.solvers if name not in names]
    if CORE is None:
        notes.append("This system cannot pin a process to a core.")
    if options.quick:
        notes.append("Quick mode: the peers' settings were not searched.")
    print(tables.machine(), *notes, end="\n\n", flush=True)

    workloads = {key: load.cut(QUICK_POINTS) if options.quick else load for key, load in WORKLOADS.items()}
    curves, step, maps, compiling, details = {}, None, [], None, []
    if "horizon" in options.parts and names:
        for key in options.workloads:
            curves[key] = {name: horizon.measure(name, workloads[key], options.quick) for name in names}
        details += tables.horizon(curves)
        if options.plot:
            plot.work_precision(curves, options.plot)
    if "step" in options.parts:
        step = floor.measure(workloads[RATIONAL])
        details.append(tables.step(step))
    if "compile" in options.parts:
        compiling = cold.measure()
    print(tables.targets(curves, step, maps, compiling), *details, sep="\n\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault("SCANNER_CACHE_DIR", folder)  # empty, so that compilation is timed
        main()
