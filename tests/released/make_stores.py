"""Make the archives of stores, each with the release that wrote its format.

They stand for what users have on their disks, so one that exists is never made again. To add a kind, give it an
entry below and run this with the code of commit b258e5b for format 1, or of 94ecaff for format 2:

    git worktree add ../release 94ecaff
    PYTHONPATH=../release:../release/kernels python tests/released/make_stores.py

ordinary.zip of format 1 has no entry: it is goh-type2 at d = 0.2 and K = 0.5, 1.5 and 4, with sampled starts.
"""

import json
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from unittest import mock

import scanner

HERE = Path(__file__).parent
ARCHIVES = {1: HERE / "stores", 2: HERE / "v0_2/stores"}
SCANS = HERE / "v0_2/scans"
RULES = {1: None, 2: "5eec7d426c3d"}
"""The digest that the released code of each format writes."""

LINE = {"K": [0.5, 1.5, 4], "d": 0.2}


def goh(parameters, initial=None, *, sampling=None, **tables):
    return scanner.Scan("goh-type2", parameters, initial, sampling={"initial": 4} | (sampling or {}), **tables)


def grid(low, high, n):
    return {"min": low, "max": high, "n": n}


def refined(store):
    coarse = scanner.run(goh({"K": grid(0.5, 4, 4), "d": grid(0.1, 0.25, 3)}))
    scanner.refine(coarse, store, resolution=8)


def half_finished(store):
    """One of two blocks."""
    scanner.run(goh({"K": grid(0.5, 8, 12), "d": grid(0.1, 0.3, 9)}, sampling={"initial": 2}), store, shard="0/2")


def half_finished_spanning(store):
    """Each of three points has two blocks: one point is finished, and another has only the tally of one block."""
    starts = {"H": grid(0.1, 2, 65), "P": grid(0.1, 2, 65)}
    scan = goh({"K": [1.5, 4, 2], "d": 0.2}, starts, output={"keep": "points"})
    for block in range(3):
        scanner.run(scan, store, shard=(block, 6))


def diffusion(store):
    space = {"lengths": [2], "cells": [8]}
    scanner.run(scanner.Scan("ivlev-diffusion", {"a": [1, 1.5]}, sampling={"initial": 2}, space=space), store)


def points_only(store):
    scanner.run(goh({"K": [0.5, 1.5, 4], "d": [0.2, 0.25]}, output={"keep": "points"}), store)


def sampled(store):
    ranges = {"K": {"min": 0.5, "max": 4}, "d": {"min": 0.1, "max": 0.3, "scale": "log"}}
    scanner.run(goh(ranges, sampling={"parameters": 8, "seed": 3}), store)


def same_but_for_case(store):
    """Both K and k are scanned, so the later one has another name on the disk."""
    text = goh({"K": [0.5, 1.5, 4], "d": 0.2, "w": [1, 1.1]}).to_toml()
    scanner.run(scanner.Scan.from_toml(re.sub(r"\bw\b", "k", text)), store)


def ordinary(store):
    scanner.run(goh(LINE), store)


def one_point(store):
    """No variable has a dimension for points or for starts."""
    scanner.run(scanner.Scan("goh-type2", {"K": 1.5, "d": 0.2}, {"H": 1, "P": 1}), store)


def table(store):
    """The file of draws is gone by the time that the store is read."""
    draws = store.with_name("draws.csv")
    draws.write_text("K,d\n1.5,0.21\n4.1,0.18\n0.4,0.2\n", encoding="utf-8")
    scanner.run(goh({}, sampling={"table": str(draws)}), store)


def blocks_of_parts(store):
    """It has the sharding codec, which otherwise takes a scan of a billion trajectories."""
    parameters = {"K": grid(0.5, 8, 12), "d": grid(0.1, 0.3, 9)}
    with mock.patch("scanner.store.plan.MOST_FILES", 1):
        scanner.run(goh(parameters, sampling={"initial": 2}, solver={"integrate": "stable"}), store)


def built_in_hook(store):
    model = {"use": "lotka-volterra", "size": 2}
    scanner.run(scanner.Scan(model, {"a12": [-0.5, -2], "a21": -0.75}, sampling={"initial": 2}), store)


def halved(K):
    return K / 2


def python_hook(store):
    tables = goh(LINE).model.to_dict()
    model = scanner.Model(
        tables["equations"],
        name="hooked",
        positive=tables["positive"],
        define=tables["define"],
        conditions={"small": "half < 1"},
        hooks={"half": halved},
    )
    scanner.run(goh(LINE).replace(model=model), store)


def targets(store):
    scanner.run(scanner.Scan("seir", {"beta": [0.2, 3], "gamma": 0.5}, sampling={"initial": 2}), store)


def epidemic(**tables):
    return scanner.Scan.load(SCANS / "epidemic.toml").replace(**tables)


def domain(store):
    """An equality, and a wall that the flow crosses where there is little room."""
    simplex = {state: {"min": 0, "max": "N"} for state in "SIR"}
    scanner.run(epidemic(parameters={"room": [0.3, 1]}, initial=simplex), store)


def automatic_starts(store):
    scanner.run(goh(LINE).replace(initial=False), store)


def placed_grid(store):
    """One of its starts is outside the domain."""
    scanner.run(epidemic(initial={"S": grid("N/10", "N/2", 3), "I": [10, 60]}, sampling=False), store)


def shared_total(store):
    scanner.run(SCANS / "closed.toml", store)


def loose_total(store):
    scanner.run(scanner.Scan.load(SCANS / "closed.toml").replace(initial={"R": {"min": 0, "max": "N"}}), store)


def angles(store):
    scanner.run(SCANS / "phase.toml", store)


def made(make, store):
    """A store to begin with, beside the one that is wanted."""
    make(source := store.with_name("source.zarr"))
    return source


def of_format_1(kind, store):
    shutil.unpack_archive(ARCHIVES[1] / f"{kind}.zip", source := store.with_name("source.zarr"))
    return source


def refined_target(store):
    scanner.refine(scanner.run(epidemic()), store, resolution=6, target="disease_free")


def refined_without_boundary(store):
    scanner.refine(scanner.run(goh({"K": grid(1, 1.5, 2), "d": 0.2})), store, resolution=4)


def refined_from_format_1(store):
    scanner.refine(of_format_1("refined", store), store, resolution=8)


def refined_and_proved(store):
    scanner.prove(made(refined, store), store)


def proved(store):
    """By a Lyapunov function at one point, and only by a Dulac function at another."""
    scanner.prove(scanner.run(goh({"K": [0.5, 1.5, 2.25, 4], "d": 0.2})), store)


def proved_targets(store):
    scanner.prove(scanner.run(epidemic()), store)


def proved_in_part(store):
    """The search ran out of time, which the store has as an obstacle."""
    scanner.prove(scanner.run(goh({"K": [1.5, 2.25], "d": 0.2})), store, budget=1e-9)


def proved_nothing(store):
    """No point is global, so the dimension of the theorems has no length."""
    scanner.prove(scanner.run(goh({"K": [0.5, 4], "d": 0.2})), store)


def proved_from_format_1(store):
    scanner.prove(of_format_1("ordinary", store), store)


def half_refined(store):
    """Killed while it wrote the second block of its grid."""
    strike = [HERE.with_name("strike.py"), signal.SIGKILL.value, store / "verdict", 7]
    command = ["scanner", "refine", made(blocks_of_parts, store), "-o", store, "--resolution", 13, "--workers", 1]
    subprocess.run([sys.executable, *map(str, strike + command)], check=False)


def exported(folder):
    """Not a store, but the NetCDF file that `compare` and `plot` also accept."""
    folder.mkdir()
    scanner.export_points(scanner.run(epidemic()), folder / "points.nc")


OF_BOTH = (refined, half_finished, half_finished_spanning, diffusion, points_only, sampled, same_but_for_case)
KINDS = {
    1: OF_BOTH,
    2: (
        *OF_BOTH,
        ordinary,
        one_point,
        table,
        blocks_of_parts,
        built_in_hook,
        python_hook,
        targets,
        domain,
        automatic_starts,
        placed_grid,
        shared_total,
        loose_total,
        angles,
        refined_target,
        refined_without_boundary,
        refined_from_format_1,
        refined_and_proved,
        proved,
        proved_targets,
        proved_in_part,
        proved_nothing,
        proved_from_format_1,
        half_refined,
        exported,
    ),
}


def released_format():
    """The format that the running code writes, provided that it is the code of a release."""
    attributes = scanner.run(goh(LINE), progress=False).attrs
    version, rules = attributes["format_version"], json.loads(attributes["versions"]).get("rules")
    if (version, rules) not in RULES.items():
        raise SystemExit(f"This code writes format {version} with rules {rules}. Use commit b258e5b or 94ecaff.")
    return version


def pack(folder, archive):
    archive.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(archive, "x", zipfile.ZIP_DEFLATED, compresslevel=9) as packed:
        for file in sorted(filter(Path.is_file, folder.rglob("*"))):
            packed.write(file, file.relative_to(folder))


if __name__ == "__main__":
    version = released_format()
    for make in KINDS[version]:
        archive = ARCHIVES[version] / f"{make.__name__.replace('_', '-')}.zip"
        if not archive.exists():
            with tempfile.TemporaryDirectory() as folder:
                make(store := Path(folder) / "store.zarr")
                pack(store, archive)
