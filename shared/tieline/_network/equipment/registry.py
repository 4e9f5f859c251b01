"""Finds the kinds of equipment, so that a new one needs only its own file."""

import importlib
import pkgutil
from collections.abc import Iterator, Sequence
from operator import not_
from types import GenericAlias
from typing import Any, TypeVar

from pydantic import BaseModel, Field, create_model

from tieline._core.records import Record
from tieline._core.table import Table, empty_by_default
from tieline._network import equipment
from tieline._network.equipment.kind import Equipment
from tieline._network.equipment.line import Line

_Model = TypeVar("_Model", bound=BaseModel)
_Kind = TypeVar("_Kind", bound=Equipment[Any, Any])
_MODULES = [f"{equipment.__name__}.{found.name}" for found in pkgutil.iter_modules(equipment.__path__)]

KINDS: list[Equipment[Any, Any]] = sorted(
    filter(None, (getattr(importlib.import_module(name), "KIND", None) for name in _MODULES)),
    key=lambda kind: kind.rank,
)
LINES: list[Line[Any, Any]] = [kind for kind in KINDS if isinstance(kind, Line)]
NAMED, KEYED = {kind.name: kind for kind in KINDS}, {kind.key: kind for kind in KINDS}
DIRECT_FIRST = sorted(LINES, key=lambda kind: not kind.direct)


def each(holder: object, kinds: Sequence[_Kind]) -> Iterator[tuple[_Kind, Any]]:
    """The rows of these kinds in a region or a result."""
    return ((kind, row) for kind in kinds for row in getattr(holder, kind.key))


def with_every_kind(model: type[_Model]) -> type[_Model]:
    """Gives a model a field for each kind that it does not name: a table in a `Record`, else results."""
    lists: dict[str, Any] = {
        kind.key: (GenericAlias(Table, kind.row), empty_by_default(kind.row, if_used=kind.if_used))
        if issubclass(model, Record)
        else (GenericAlias(list, kind.out), Field([], repr=False, exclude_if=not_ if kind.if_used else None))
        for kind in KINDS
        if kind.key not in model.model_fields
    }
    return create_model(
        model.__name__, __base__=model, __module__=model.__module__, __doc__=model.__doc__, **lists
    )
