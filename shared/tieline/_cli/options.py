"""Arguments that several commands take."""

from typing import Annotated

import typer

from tieline._core.errors import InputError
from tieline._methods.registry import METHODS

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A MATPOWER file, or a bundled case's name.")
]
RegionsOption = Annotated[
    str, typer.Option(metavar="R", help="areas, zones, a number of parts, or a CSV file of bus and region.")
]
MethodOption = Annotated[str, typer.Option(metavar="M", help=f"One of {', '.join(METHODS)}.")]
TolOption = Annotated[float, typer.Option(metavar="T", help="Tolerance on the residual Γ.")]
MaxIterationsOption = Annotated[
    int | None, typer.Option(metavar="N", help="By default, the method's own limit.")
]
TimeLimitOption = Annotated[float | None, typer.Option(metavar="S", help="Stop after this many seconds.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A method's own setting; may be repeated."),
]


def named_values(assignments: list[str] | None) -> dict[str, str]:
    """The values of `--set`, by name."""
    values = {}
    for assignment in assignments or []:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write it as NAME=VALUE")
        values[name.strip().replace("-", "_")] = value.strip()
    return values
