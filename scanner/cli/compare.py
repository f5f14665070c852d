"""`scanner compare`: theorems beside the verdicts of a store."""

import json
from typing import Annotated, Literal

import typer


def command(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A store, finished or not.")],
    condition: Annotated[
        list[str] | None,
        typer.Option(
            metavar="EXPR", help='Also try this condition, written "K < 2*H_star" or "NAME = ...". Repeatable.'
        ),
    ] = None,
    implies: Annotated[
        Literal["global", "local", "feasible"], typer.Option(help="What each --condition is claimed to imply.")
    ] = "global",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
) -> None:
    """Compare theorems and Lyapunov functions with the verdicts."""
    from scanner.comparison import compare

    comparison = compare(store, condition or (), implies=implies)
    print(json.dumps(comparison.to_dict(), indent=2) if as_json else comparison)
