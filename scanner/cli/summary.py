"""What `run` says before and after its work."""

import shlex
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import TypeVar

from scanner.execute import Effort, Job
from scanner.results.reasons import by_frequency
from scanner.scan import Scan
from scanner.store import CAVEAT, Store, Totals, totals_of
from scanner.wording.complaints import printable
from scanner.wording.quantities import counted, duration, percent, speed
from scanner_kernels.codes import Outcome, Reason, Verdict

NOTABLE_SECONDS = 1.0
ORDER = (Verdict.GLOBAL, Verdict.LOCAL, Verdict.UNSTABLE, Verdict.INFEASIBLE, Verdict.UNDECIDED)

Category = TypeVar("Category", bound=IntEnum)


def size_of(scan: Scan) -> str:
    return (
        f"{counted(scan.points.size, 'point')} x {counted(scan.starts.size, 'start')} = "
        f"{counted(scan.size, 'trajectory')}"
    )


def heading(scan: Scan) -> str:
    return f"{printable(scan.model.name)}: {size_of(scan)}"


def summary(job: Job, effort: Effort) -> str:
    store = job.store
    lines = [_effort(effort)]
    done, blocks = len(store.done()), len(store.header.blocks)
    if done < blocks:
        finished = f"Shard {job.shard} is finished. " if job.shard else ""
        lines.append(f"{finished}{store.name} has {done:,} of its {counted(blocks, 'block')}.")
        lines += ["", "Next:", f"  scanner status {shlex.quote(store.name)}"]
    else:
        totals = totals_of(store)
        lines += [
            f"{store.name} is complete.",
            "",
            *_findings(totals, store.scan),
            *_cautions(store, totals),
            "",
            "Next:",
            *_next_steps(store, totals),
        ]
    return "\n".join(lines)


def _effort(effort: Effort) -> str:
    if not effort.trajectories:
        return "Nothing was left to do."
    rate = speed(effort.trajectories / effort.seconds)
    text = f"Ran {counted(effort.trajectories, 'trajectory')} in {duration(effort.seconds)} ({rate})"
    if effort.compile_seconds < NOTABLE_SECONDS:
        return f"{text}."
    return f"{text}, plus {duration(effort.compile_seconds)} to compile or load the model's kernels."


def _findings(totals: Totals, scan: Scan) -> Iterator[str]:
    points = sum(totals.verdicts.values())
    yield f"Verdicts{' on the main target' * bool(totals.targets)} at {counted(points, 'point')}:"
    for verdict in ORDER:
        count = totals.verdicts[verdict]
        yield f"  {verdict.name.lower():<10} {count:>{len(f'{points:,}') + 1},} {percent(count / points):>7}"
    yield from _why_undecided(totals.undecided[None])
    for name, counts in totals.targets.items():
        yield f"Target {printable(name)}: {_listed({verdict: counts[verdict] for verdict in ORDER})}."
        yield from _why_undecided(totals.undecided[name])
    yield f"Counted starts{', for the main target' * bool(totals.targets)}: {_listed(totals.outcomes)}."
    if uncounted := [f"{count:,} {why}" for why, count in _uncounted(totals, scan).items() if count]:
        yield f"Not counted: {'; '.join(uncounted)}."
    for name, verdicts in totals.candidates.items():
        yield (
            f"Lyapunov function {printable(name)}, by point: {_listed(verdicts)}; "
            f"dV/dt violations on {counted(totals.violations[name], 'trajectory')}."
        )
    yield CAVEAT


def _why_undecided(reasons: Mapping[Reason, int]) -> Iterator[str]:
    if any(reasons.values()):
        yield f"  Why undecided: {by_frequency(reasons)}."


def _uncounted(totals: Totals, scan: Scan) -> dict[str, int]:
    infeasible = 0 if scan.solver.integrate == "all" else totals.without_target * scan.starts.size
    causes = {"outside the domain": not scan.state_space.is_plain, "with a positive state at 0": scan.model.positive}
    causes = {"where the verdict needs none": scan.solver.integrate == "stable", **causes}
    others = " or ".join(cause for cause, possible in causes.items() if possible)
    return {"at an infeasible point": infeasible, others: scan.size - sum(totals.outcomes.values()) - infeasible}


def _cautions(store: Store, totals: Totals) -> Iterator[str]:
    if totals.verdicts[Verdict.UNDECIDED] or store.scan.model.domain.walls or store.scan.state_space.poles:
        from scanner.results.cautions import cautions  # loads xarray, which a plain run can do without
        from scanner.results.selection import Selection

        yield from cautions(Selection.of(store.name))


def _listed(counts: Mapping[Category, int]) -> str:
    return ", ".join(f"{count:,} {category.name.lower()}" for category, count in counts.items() if count) or "none"


def _next_steps(store: Store, totals: Totals) -> Iterator[str]:
    name, model = shlex.quote(store.name), store.scan.model
    yield f"  scanner plot {name} -o map.png"
    if model.targets and store.scan.points.size > 1:
        yield f"  scanner plot {name} -o regimes.png --show regime"
    if model.conditions or model.lyapunov or model.sets:
        yield f"  scanner compare {name}"
    yield f"  scanner report {name} -o report.html"
    slow = any(why[Reason.BUDGET_SPENT] or why[Reason.EXTRA_START_UNDECIDED] for why in totals.undecided.values())
    if slow or (totals.verdicts[Verdict.UNDECIDED] and totals.outcomes[Outcome.UNDECIDED]):
        yield f"  scanner refine {name} -o refined.zarr    # retries undecided points with a larger budget"
