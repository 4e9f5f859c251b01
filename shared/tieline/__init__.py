"""Distributed optimal power flow for hybrid AC/DC grids.

The names in `__all__` are the public interface. Modules that begin with an underscore are private.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tieline._core.errors import InputError
    from tieline._formats.load import load_case
    from tieline._formats.matpower.case import Case
    from tieline._run.api import Result, solve

__all__ = ["Case", "InputError", "Result", "load_case", "solve"]

_HOMES = {
    "Case": "_formats.matpower.case",
    "InputError": "_core.errors",
    "Result": "_run.api",
    "load_case": "_formats.load",
    "solve": "_run.api",
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the commands and the services start without the solver.
    if name not in _HOMES:
        raise AttributeError(f"module 'tieline' has no attribute {name!r}")
    return getattr(importlib.import_module(f"tieline.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
