"""`scanner export`."""

from typing import Annotated

import typer

from scanner.quantities import counted


def command(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A store, finished or not.")],
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="A .csv or .nc (NetCDF) file.")],
    at: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Pin an axis at its nearest value. Repeatable.")
    ] = None,
) -> None:
    """Write the per-point results as CSV or NetCDF."""
    from scanner.export import export_points
    from scanner.selection import assignments

    count = export_points(store, output, at=assignments(at or ()))
    print(f"Wrote {counted(count, 'point')} to {output}")
