"""`scanner.refine`."""

import itertools
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from scanner.boundary import PREFIX, Boundary, Detail
from scanner.errors import InputError
from scanner.execute.cores import available_cores
from scanner.execute.job import check_workers
from scanner.execute.progress import showing_progress
from scanner.model.complaints import listing
from scanner.quantities import counted
from scanner.refinement.curves import trace
from scanner.refinement.judge import Judge, with_budget
from scanner.refinement.lattice import Lattice
from scanner.refinement.plane import Plane
from scanner.refinement.scout import PROBE_STEPS, Scout
from scanner.scan import Scan
from scanner.selection import PIECE_CELLS, Selection, Source
from scanner.store import Location, Store, Tiling, open_dataset
from scanner.store.plan import plan_blocks
from scanner_kernels.codes import Verdict

RESOLUTION = 2048
BUDGET = 10.0
MOST_POINTS = 1_000_000
RETRIED_AT_ONCE = 256
FINEST = 2**30
LARGEST_GRID = 10**9
"""The verdicts alone, a byte a point, are held in memory."""


@dataclass(frozen=True)
class Refinement:
    dataset: xarray.Dataset
    """The new store."""
    boundary: Boundary | None
    """None if the scan has no axis to refine."""
    retried: int
    """Points that were undecided."""
    undecided: int
    """Those of them that still are."""
    added: int
    trajectories: int
    """Those that were integrated, for the retried and the added points."""
    resolution: dict[str, int]
    """The values that a plain grid would need along each refined axis, to place the boundary as well."""
    complete: bool
    """False if `most_points` stopped the work short of the resolution that was asked for."""


def refine(
    source: Source,
    store: Location,
    *,
    boundary: str | Path | None = None,
    resolution: int = RESOLUTION,
    budget: float = BUDGET,
    x: str | None = None,
    y: str | None = None,
    most_points: int = MOST_POINTS,
    thorough: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> Refinement:
    """Retry a finished scan's undecided points, and halve the cells in which the verdict changes.

    Args:
        source: a dataset, or a store. It is left as it is.
        store: the new store: the per-point results on the same grid, the added points, and the boundary.
        boundary: a CSV file to write the boundary to as well.
        resolution: place the boundary at least as well as a grid with this many values along each refined axis.
        budget: the factor by which the limits on steps and time are raised.
        x: an axis to refine. By default the two longest grids are; the others keep their values.
        y: the other axis to refine.
        most_points: stop short of `resolution` rather than add more points than this.
        thorough: follow every start even right beside a Hopf bifurcation, which can take a hundred times as long.
        workers: threads; by default one for each core that the process may use.
        progress: whether to show progress on stderr.
    """
    check_workers(workers)
    _check_numbers(resolution, budget, most_points)
    coarse = Selection.of(source)
    _check_source(coarse)
    doubtful = _count(coarse, Verdict.UNDECIDED)
    plane = Plane.choose(coarse.scan.points, x, y, resolution)
    scan = with_budget(coarse.scan, budget).replace(output={"keep": "points"})
    pool = ThreadPoolExecutor(workers or available_cores(), "scanner")
    try:
        patient = Judge(scan, pool)
        target = _open_target(store, scan, patient.evaluator.tally_width)
        with showing_progress(0, doubtful * scan.starts.size, progress) as meter:
            _copy_and_retry(coarse, target, patient, meter.advance)
        verdicts = open_dataset(store)["verdict"].values
        undecided = int(np.count_nonzero(verdicts == Verdict.UNDECIDED))
        if not plane.axes:
            return Refinement(open_dataset(store), None, doubtful, undecided, 0, patient.trajectories, {}, True)
        # The default limits already follow each point's time scales; a user's own may be what left points undecided.
        judge = patient if coarse.scan.solver.max_steps or coarse.scan.solver.t_max else Judge(coarse.scan, pool)
        prober = None if thorough else Judge(scan.replace(solver={"max_steps": PROBE_STEPS}), pool)
        scout = Scout(plane, plane.sheets(verdicts), judge, prober)
        lattice = scout.explore(most_points, _announce if progress else lambda _: None)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    detail = _detail(plane, lattice, [scout.verdicts[node] for node in lattice.added])
    _append(target, detail)
    if boundary is not None:
        detail.boundary.write_csv(boundary)
    return Refinement(
        dataset=open_dataset(store),
        boundary=detail.boundary,
        retried=doubtful,
        undecided=undecided,
        added=len(lattice.added),
        trajectories=sum(item.trajectories for item in {patient, judge, prober} if item),
        resolution=dict(zip(plane.axes, lattice.resolution, strict=True)),
        complete=not len(lattice.cells) or bool((lattice.stride == 1).all()),
    )


def _announce(lattice: Lattice) -> None:
    grid = " x ".join(map(str, lattice.resolution))
    print(f"Resolution {grid}: {counted(len(lattice.added), 'point')} added", file=sys.stderr, flush=True)


def _check_numbers(resolution: int, budget: float, most_points: int) -> None:
    if not 2 <= resolution <= FINEST:
        raise InputError(f"The resolution is {resolution}. Give a number of values from 2 to {FINEST:,}.")
    if not 1 <= budget <= 1e6:
        raise InputError(f"The budget is {budget}. Give a factor from 1 to 1,000,000.")
    if most_points < 0:
        raise InputError(f"The most points to add is {most_points}. Give 0 or more.")


def _check_source(coarse: Selection) -> None:
    points = coarse.scan.points
    coarse.scan.model.require_hooks()
    in_order = all(
        axis.sampled or np.array_equal(axis.values(), points.coordinates[name].values())
        for name, axis in coarse.points.axes.items()
    )
    if coarse.points.size != points.size or not in_order:
        raise InputError("The dataset is a selection from its scan. Refine the whole of it, and select afterwards.")
    if points.size > LARGEST_GRID:
        raise InputError(f"The scan has {points.size:,} points. Refine one of at most {LARGEST_GRID:,}.")
    if clashes := [name for name in points.coordinates if name.casefold().startswith(PREFIX)]:
        raise InputError(f"A refined store uses the names that begin with '{PREFIX}'. Rename {listing(clashes)}.")
    if pending := _count(coarse, Verdict.PENDING):
        raise InputError(f"The scan has {counted(pending, 'pending point')}. Run it again to finish it, then refine.")


def _count(selection: Selection, verdict: Verdict) -> int:
    return sum(int((piece.data["verdict"] == verdict).sum()) for piece in selection.points.pieces(["verdict"]))


def _open_target(location: Location, scan: Scan, tally_width: int) -> Store:
    """A store whose blocks hold whole points. One that an interrupted refinement left is taken up again."""
    planned = plan_blocks(scan)
    blocks = Tiling.cut(planned.whole, max(planned[0].size, scan.starts.size))
    store = Store.find(location) or Store.create(location, scan, tally_width, blocks)
    if store.header.blocks != blocks or store.scan.to_toml() != scan.to_toml():
        raise InputError(f"{store.name} holds other results, and is left alone. Give a new store.")
    store.furnish()
    return store


def _copy_and_retry(coarse: Selection, target: Store, judge: Judge, advance: Callable[[int], None]) -> None:
    """Fill the new store from the old, judging its undecided points again on the way."""
    scan, schema, blocks, done = target.scan, target.schema, target.header.blocks, target.done()
    names = [array.path for array in schema.per_point]
    missing = [block for block in range(len(blocks)) if block not in done]
    together = max(1, PIECE_CELLS // blocks[0].point_count)  # so that scattered undecided points share the cores
    for group in (missing[first : first + together] for first in range(0, len(missing), together)):
        began = time.time()
        sides = [dict(zip(scan.points.dims, blocks[block].points, strict=True)) for block in group]
        pieces = [coarse.points.read(names, [box[dim] for dim in coarse.points.dims]) for box in sides]
        cells = np.concatenate([piece.cells for piece in pieces])
        data = {name: np.concatenate([piece.data[name] for piece in pieces]) for name in names}
        again = np.flatnonzero(data["verdict"] == Verdict.UNDECIDED)
        for rows in (again[first : first + RETRIED_AT_ONCE] for first in range(0, len(again), RETRIED_AT_ONCE)):
            for name, column in judge(scan.points.take(cells[rows]), *names).items():
                data[name][rows] = column
            advance(len(rows) * scan.starts.size)
        ends = np.cumsum([0, *(len(piece.cells) for piece in pieces)])
        for block, (low, high) in zip(group, itertools.pairwise(ends), strict=True):
            chunks = {key: array.encode(axis.values(part)) for key, array, axis, part in schema.long_coordinates(block)}
            position = schema.point_position(block)
            chunks |= {array.key(position): array.encode(data[array.path][low:high]) for array in schema.per_point}
            target.write(chunks)
            target.mark_done(block, began, time.time())


def _detail(plane: Plane, lattice: Lattice, verdicts: list[int]) -> Detail:
    width = len(lattice.stride)
    nodes, reach = np.array(list(lattice.added)).reshape(-1, width), np.reshape(lattice.strides, (-1, width)) / 2
    reach[:, 0] = 0
    low, high = (plane.columns(corner) for corner in (nodes - reach, nodes + reach))
    curves = list(trace(lattice))
    lengths = [len(curve.vertices) for curve in curves]
    return Detail(
        values=plane.columns(nodes),
        low={name: low[name] for name in plane.axes},
        high={name: high[name] for name in plane.axes},
        verdict=np.array(verdicts, np.int8),
        region=np.array(list(lattice.added.values()), np.int8),
        boundary=Boundary(
            values=plane.columns(np.concatenate([nodes[:0], *(curve.vertices for curve in curves)])),
            curve=np.repeat(np.arange(len(curves)), lengths),
            between=np.repeat(np.array([curve.between for curve in curves], np.int8).reshape(-1, 2), lengths, axis=0),
        ),
    )


def _append(store: Store, detail: Detail) -> None:
    """Add the arrays, in place of an earlier refinement's, and only then list them in the store's metadata."""
    with store.access(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        group = zarr.open_group(store.folder.url, mode="r+", use_consolidated=False)
        for name, variable in detail.to_dataset().variables.items():
            group.create_array(
                str(name),
                data=variable.values,
                dimension_names=list(map(str, variable.dims)),
                attributes=variable.attrs,
                compressors=(ZstdCodec(), Crc32cCodec()),
                overwrite=True,
            )
        zarr.consolidate_metadata(store.folder.url)
