"""Finds the commands and turns bad input into exit status 2."""

import importlib
import io
import pkgutil
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from tieline._cli import commands
from tieline._core.errors import InputError


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tieline {version('tieline')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Distributed optimal power flow for hybrid AC/DC grids."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe in a legacy encoding has no Γ.
        sys.stdout.reconfigure(errors="replace")
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command()(getattr(importlib.import_module(f"{commands.__name__}.{module.name}"), module.name))
    try:
        app(prog_name="tieline")
    except InputError as error:
        for problem in error.problems:
            print(f"error: {problem}", file=sys.stderr)
        sys.exit(2)
