"""Distributed optimal power flow for hybrid AC/DC grids.

The names in `__all__` are the public interface. Modules that begin with an underscore are private.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tieline._algorithms.linked.interface import Link, Method
    from tieline._api.assess import assess
    from tieline._api.case import Case, load_case
    from tieline._api.compare import compare
    from tieline._api.modelling import to_pyomo
    from tieline._api.plots import plot_convergence, plot_day, plot_prices
    from tieline._api.run.solve import Result, solve
    from tieline._api.verify import Verification, verify
    from tieline._core.errors import InputError

__all__ = [
    "Case",
    "InputError",
    "Link",
    "Method",
    "Result",
    "Verification",
    "assess",
    "compare",
    "load_case",
    "plot_convergence",
    "plot_day",
    "plot_prices",
    "solve",
    "to_pyomo",
    "verify",
]

_HOMES = {
    "_api.assess": ("assess",),
    "_api.case": ("Case", "load_case"),
    "_api.compare": ("compare",),
    "_api.modelling": ("to_pyomo",),
    "_api.plots": ("plot_convergence", "plot_day", "plot_prices"),
    "_api.verify": ("Verification", "verify"),
    "_core.errors": ("InputError",),
    "_algorithms.linked.interface": ("Link", "Method"),
    "_api.run.solve": ("Result", "solve"),
}


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that the commands and the services start without the solver.
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"tieline.{home}"), name)
        raise AttributeError(f"module 'tieline' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
