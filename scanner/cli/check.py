"""`scanner check`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from scanner.cli import options
from scanner.wording.quantities import amount, counted, duration

if TYPE_CHECKING:
    from scanner.model import Model

WIDEST_FORMULA = 400


def command(scan: options.ScanArgument) -> None:
    """Check a scan; show its model, size, and likely time and disk.

    \b
    Example:
      scanner check scan.toml
    """
    from scanner.axes.text import described
    from scanner.cli.summary import size_of
    from scanner.execute import load_scan
    from scanner.execute.cores import available_cores
    from scanner.execute.estimate import estimate
    from scanner.execute.job import checked_evaluator
    from scanner.execute.progress import showing_activity
    from scanner.statespace.text import pole_notes, statements
    from scanner.store.plan import file_count, plan_blocks
    from scanner.wording.complaints import printable

    with showing_activity("Reading the model"):
        loaded = load_scan(scan)
    evaluator = checked_evaluator(loaded, progress=True)
    with showing_activity("Writing out the model"):
        model = _model(loaded.model)
    sections = {
        **model,
        "State space": [f"{kind}: {text}" for kind, text in statements(loaded.state_space)],
        "Parameters": [f"{name}: {text}" for name, text in described(loaded.points).items()],
        "Starts": [f"{name}: {text}" for name, text in described(loaded.starts).items()],
        "Space": [f"{key}: {value}" for key, value in loaded.space or ()],
    }
    print(f"{printable(loaded.model.name)}: the scan is valid.")
    for title, lines in sections.items():
        if lines:
            print(f"\n{title}", *(f"  {printable(line, WIDEST_FORMULA)}" for line in lines), sep="\n")
    for note in pole_notes(loaded.state_space):
        print(f"\n{note}")
    blocks = plan_blocks(loaded)
    division = f"{counted(len(blocks), 'block')} and {counted(file_count(loaded, blocks), 'file')}"
    print(f"\nSize: {size_of(loaded)}, in {division}", flush=True)
    with showing_activity("Compiling the kernels and timing a trial"):
        expected = estimate(loaded, evaluator)
    cores = available_cores()
    print(f"Estimated from a trial of {counted(expected.tried, 'trajectory')}:")
    print(f"  time  {duration(expected.core_seconds / cores)} on {counted(cores, 'core')}, after start-up")
    print(f'  disk  {amount(expected.stored_bytes)} with keep = "{loaded.keep}"')


def _model(model: "Model") -> dict[str, list[str]]:
    states = model.states
    return {
        "Equations": [
            f"d{state}/dt = {rate}" + (f"    ({state} > 0)" if state in model.positive else "")
            for state, rate in zip(states, model.rates, strict=True)
        ],
        "Diffusion": [f"{state}: {value}" for state, value in zip(states, model.diffusion or (), strict=False)],
        "Equilibrium": ["found numerically at each point"]
        if model.equilibrium is None
        else [f"{state}_star = {value}" for state, value in zip(states, model.equilibrium, strict=True)],
        "Named targets": [
            f"{name}: " + ", ".join(f"{x} = {given[x]}" if x in given else f"{x} solved for" for x in states)
            for name, given in model.targets.items()
        ],
        "Jacobian (entries that are not 0)": list(_jacobian(model)),
        "Lyapunov functions": [
            line
            for name, candidate in model.lyapunov.items()
            for line in (
                f"{name}: V = {candidate}{_about(model.lyapunov_targets[name])}",
                f"{name}: dV/dt = {model.vdot(name)}",
            )
        ],
        "Conditions": [
            f"{name}: {item.text}  =>  {item.implies}{_about(item.target)}" for name, item in model.conditions.items()
        ],
        "Sets": [f"{name}: {item.text}  ({item.kind}){_about(item.target)}" for name, item in model.sets.items()],
    }


def _about(target: str | None) -> str:
    return "" if target is None else f"    (target {target})"


def _jacobian(model: "Model") -> Iterator[str]:
    for row, changed in enumerate(model.states):
        for column, varied in enumerate(model.states):
            if (entry := model.jacobian[row, column]) != 0:
                yield f"J[{changed}, {varied}] = {entry}"
