"""The results as Markdown."""

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from benchmarks.speed import floor
from benchmarks.speed.cold import STATES
from benchmarks.speed.horizon import EQUAL_TOLERANCE, QUANTILES, best_curve
from benchmarks.speed.solvers import PRODUCT, TITLES
from benchmarks.speed.workloads import RATIONAL, WORKLOADS

RATIONAL_TARGETS = {"heyoka": 4, "numba": 8, "diffrax": 12}
OTHER_TARGET = 2
FLOOR_TARGET = 2.5
MAP_TARGET = 10
COMPILE_TARGET = 30
READINGS = {True: "every fate", False: "verdicts only"}


def table(caption, titles, rows):
    lines = [f"| {' | '.join(cells)} |" for cells in (titles, ["---"] * len(titles), *rows)]
    return "\n".join([caption, "", *lines])


def rounded(value):
    return "not reached" if value is None else f"{float(f'{value:.3g}'):,.12g}"


def settings(options):
    return ", ".join(f"{name} = {value}" for name, value in options.items())


def machine():
    processor, versions = platform.processor() or platform.machine(), [f"Python {platform.python_version()}"]
    with suppress(OSError, KeyError):
        lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
        facts = {name.strip(): value.strip() for name, _, value in lines}
        processor = f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"
    for package in ("numba", "heyoka", "diffrax", "jax", "scipy"):
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    return f"One core of {processor}, with {64 * floor.vector_width()}-bit vectors. {', '.join(versions)}."


def _matched(curves, quantile):
    return best_curve(curves, quantile).matched_rate(quantile)


def _result(met):
    return "met" if met else "**missed**"


def _ratio_row(measure, target, ratio, peer):
    return [measure, f"{target:g} x", f"{ratio:.3g} x {TITLES[peer]}", _result(ratio >= target)]


def _horizon_targets(key, found):
    """The targets are for AVX-512, and are halved on narrower vectors."""
    title, wide = WORKLOADS[key].title, floor.vector_width() == 8
    share = 1 if wide else 0.5
    for quantile in QUANTILES:
        rates = {name: _matched(curves, quantile) or 0 for name, curves in found.items()}
        ours, peers = rates.pop(PRODUCT), {name: rate for name, rate in rates.items() if rate and name != PRODUCT}
        wanted = RATIONAL_TARGETS if key == RATIONAL else {max(peers, key=peers.get, default=None): OTHER_TARGET}
        for peer in filter(peers.__contains__, wanted):
            yield _ratio_row(f"{title}, {quantile} error 1e-6", share * wanted[peer], ours / peers[peer], peer)
    if key == RATIONAL and "numba" in found:
        ours, theirs = (found[name][0].rate_at(EQUAL_TOLERANCE) for name in (PRODUCT, "numba"))
        yield _ratio_row(f"{title}, equal tolerance 1e-6", 5 if wide else 3, ours / theirs, "numba")


def _map_targets(timings):
    for every_fate, reading in READINGS.items():
        correct = [timing for timing in timings if timing.every_fate == every_fate and timing.seconds]
        ours, peers = ([timing for timing in correct if (timing.solver == PRODUCT) == own] for own in (True, False))
        if ours and peers:
            ours, peer = (min(group, key=lambda timing: timing.seconds) for group in (ours, peers))
            yield _ratio_row(f"A correct map, {reading}", MAP_TARGET, peer.seconds / ours.seconds, peer.solver)


def targets(curves, step, timings, cold):
    rows = [row for key, found in curves.items() if PRODUCT in found for row in _horizon_targets(key, found)]
    if step:
        ratio = step.step / step.floor
        rows.append(["A step", f"at most {FLOOR_TARGET} x", f"{ratio:.3g} x the floor", _result(ratio <= FLOOR_TARGET)])
    rows += _map_targets(timings)
    if cold:
        measure = f"Cold compile at {STATES} states"
        rows.append([measure, f"{COMPILE_TARGET} s", f"{cold:.3g} s", _result(cold <= COMPILE_TARGET)])
    return table("Targets:", ["Measure", "Target", "Measured", "Result"], rows)


def horizon(curves):
    def by_workload(caption, cell):
        names = list(next(iter(curves.values())))
        rows = [[WORKLOADS[key].title, *map(cell, found.values())] for key, found in curves.items()]
        return table(caption, ["Workload", *map(TITLES.get, names)], rows)

    def at_equal_tolerance(found):
        rate = max(curve.rate_at(EQUAL_TOLERANCE) for curve in found)
        run = next(run for curve in found for run in curve.runs if run.rate == rate)
        return f"{rounded(rate)} ({run.errors['median']:.0e})"

    def chosen(found):
        curve = best_curve(found, "median")
        return ", ".join(filter(None, [f"{curve.compile_seconds:.1f} s", curve.method, settings(curve.options)]))

    for name in QUANTILES:
        yield by_workload(
            f"Trajectories a second at a {name} error of 1e-6:", lambda c, q=name: rounded(_matched(c, q))
        )
    yield by_workload("Trajectories a second at a tolerance of 1e-6, and the median error there:", at_equal_tolerance)
    yield by_workload("Compilation, and the fastest settings at a median error of 1e-6:", chosen)


def step(cost):
    rows = [
        [
            "Multiply-adds",
            f"{floor.MULTIPLY_ADDS} x {cost.multiply_add:.3g} ns",
            floor.MULTIPLY_ADDS * cost.multiply_add,
        ],
        ["Divisions", f"{floor.DIVISIONS} x {cost.division:.3g} ns", floor.DIVISIONS * cost.division],
        ["Floor", "the larger of the two", cost.floor],
        ["scanner", f"{cost.steps_per_trajectory:.0f} steps a trajectory", cost.step],
    ]
    return table("A step of the rational model:", ["", "", "ns"], [[*row[:2], rounded(row[2])] for row in rows])


def maps(plane, timings):
    rows = [
        [
            reading,
            TITLES[timing.solver],
            *([rounded(timing.seconds), str(timing.undecided)] if timing.seconds else ["no correct map", ""]),
            settings(timing.settings) or ("defaults" if timing.solver == PRODUCT else ""),
        ]
        for every_fate, reading in READINGS.items()
        for timing in timings
        if timing.every_fate == every_fate
    ]
    caption = f"A correct map of goh-type2, {len(plane.parameters):,} points x {len(plane.starts)} starts:"
    return table(caption, ["Delivers", "Solver", "Seconds", "Undecided points", "Settings"], rows)
