"""Scan models with known verdicts under random stacks of changes, and count how often the scanner is right.

The models and the changes are those of tests/invariance. The exit code is 1 if a verdict is wrong, or if 2% of the
pairs or more have an undecided point.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.invariance.pairs import GRADES, Finding, draw, findings

UNDECIDED_SHARE = 0.02


def examine(seed: int, index: int) -> list[Finding]:
    """A crash counts as wrong, and does not end the run."""
    case = draw(seed, index).case
    try:
        return findings(case)
    except Exception as error:
        return [Finding(value, expected, "a crash", repr(error)) for value, expected in case.verdicts.items()]


def run(seed: int, indices: list[int], workers: int) -> bool:
    """Print each miss and the counts, and say whether the run passes."""
    pairs: Counter[str] = Counter()
    points: Counter[str] = Counter()
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        each = pool.map if workers > 1 else map
        for index, found in zip(indices, each(partial(examine, seed), indices), strict=True):
            grade = max((finding.grade for finding in found), key=GRADES.index)
            pairs[grade] += 1
            points.update(finding.grade for finding in found)
            if grade != "right":
                misses = [finding for finding in found if finding.grade != "right"]
                print(f"{index}: {draw(seed, index).name}: {grade}", *misses, sep="\n    ", flush=True)
    for label, counts in (("Pairs", pairs), ("Points", points)):
        print(f"{label}: " + ", ".join(f"{counts[grade]} {grade}" for grade in GRADES))
    return not pairs["wrong"] and pairs["undecided"] < UNDECIDED_SHARE * len(indices)


def show(seed: int, index: int) -> None:
    pair = draw(seed, index)
    print(f"# {index}: {pair.name}")
    print(f"# Expected{' of the named target' if pair.case.absent else ''}: {', '.join(pair.case.verdicts.values())}")
    print(pair.case.scan().to_toml())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=500, metavar="N", help="how many pairs (default: 500)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="the tests use 0, the default")
    parser.add_argument("--workers", type=int, default=1, metavar="W", help="how many processes (default: 1)")
    parser.add_argument("--only", type=int, nargs="+", metavar="INDEX", help="these pairs alone")
    parser.add_argument("--show", action="store_true", help="print the scan files instead of running them")
    options = parser.parse_args()
    if min(options.pairs, options.workers) < 1:
        parser.error("--pairs and --workers must be at least 1")
    indices = options.only or list(range(options.pairs))
    if options.show:
        for index in indices:
            show(options.seed, index)
        return 0
    return 0 if run(options.seed, indices, options.workers) else 1


if __name__ == "__main__":
    sys.exit(main())
