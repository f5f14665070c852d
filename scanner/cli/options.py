"""Arguments and options that several commands share."""

from typing import Annotated, Literal

import typer

ScanArgument = Annotated[
    str, typer.Argument(metavar="SCAN", help="A scan file, a built-in's name, or a store whose scan is to be repeated.")
]
StoreOption = Annotated[
    str, typer.Option("--output", "-o", metavar="STORE", help="The Zarr store to fill: a folder, or s3://BUCKET/PATH.")
]
ResultsArgument = Annotated[str, typer.Argument(metavar="STORE", help="A store, finished or not.")]
At = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="Pin an axis at its nearest value. Repeatable.")
]
Implies = Annotated[
    Literal["global", "local", "feasible"], typer.Option(help="What each new --condition is claimed to imply.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Threads on this machine.  [default: every core allowed]")
]
Cores = Annotated[int | None, typer.Option(metavar="N", help="Cores of each batch job.  [default: 1]")]
Memory = Annotated[str | None, typer.Option(metavar="SIZE", help="Memory of each batch job, such as 4GB.")]
Time = Annotated[str | None, typer.Option(metavar="H:MM:SS", help="Time limit of each batch job.")]
Partition = Annotated[str | None, typer.Option("--partition", "--queue", metavar="NAME", help="Partition or queue.")]
Account = Annotated[str | None, typer.Option(metavar="NAME", help="Account to charge.")]
Directives = Annotated[
    list[str] | None,
    typer.Option("--directive", metavar="TEXT", help="Another scheduler directive, such as --directive=--qos=low."),
]
