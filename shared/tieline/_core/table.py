"""Rows of one kind, held as a column for each field."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from operator import not_
from types import GenericAlias
from typing import Any, Generic, NamedTuple, Self, TypeVar, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, Field, GetCoreSchemaHandler, TypeAdapter
from pydantic_core import CoreSchema, core_schema

from tieline._core.arrays import Indices, Mask

R = TypeVar("R", bound=BaseModel)
_DTYPES: dict[object, type] = {int: np.int64, float: np.float64, float | None: np.float64}


class At(NamedTuple):
    """Buses or rows by their numbers, each in one snapshot."""

    snapshot: Indices
    number: Indices

    def only(self, chosen: Mask | Indices) -> "At":
        return At(self.snapshot[chosen], self.number[chosen])

    def before(self) -> "At":
        """The same in the snapshot before, which for the first is −1."""
        return At(self.snapshot - 1, self.number)

    def positions(self, among: "At") -> Indices:
        """Where each stands among those, or −1."""
        numbers, column = np.unique(np.concatenate([among.number, self.number]), return_inverse=True)
        found = np.full(
            (max(among.snapshot.max(initial=0), self.snapshot.max(initial=0)) + 1, len(numbers)), -1
        )
        found[among.snapshot, column[: len(among.number)]] = np.arange(len(among.number))
        return np.asarray(found[self.snapshot, column[len(among.number) :]])


class Table(Generic[R]):
    """Each field of `row_type` is an attribute: an array, with NaN for None. Nested records stay objects.

    `row_type` declares the columns, and is how a file gives them. Iterating makes such records, which suits
    a few ties and not a whole grid. A table that is stacked over snapshots also has the column `snapshot`.
    """

    def __init__(self, row_type: type[R], columns: Mapping[str, NDArray[Any]]) -> None:
        self.row_type, self._columns = row_type, columns

    @classmethod
    def of(cls, row_type: type[R], rows: Iterable[R] = ()) -> Self:
        rows = list(rows)
        return cls.filled(
            row_type, {name: [vars(row)[name] for row in rows] for name in row_type.model_fields}
        )

    @classmethod
    def filled(cls, row_type: type[R], columns: Mapping[str, Any]) -> Self:
        """A table of these columns, and of the defaults of the others."""
        count, found = len(next(iter(columns.values()))), {}
        for name, field in row_type.model_fields.items():
            values = columns[name] if name in columns else [field.default] * count
            dtype = _DTYPES.get(field.annotation)
            try:
                found[name] = np.asarray(values, dtype) if dtype else np.fromiter(values, object, count)
            except OverflowError:
                raise ValueError(f"a value of {name} is too large") from None
        return cls(row_type, found)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._columns:
            raise AttributeError(name)
        return self._columns[name]

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[R]:
        return iter(
            records(self.row_type, {name: self._columns[name] for name in self.row_type.model_fields})
        )

    @overload
    def __getitem__(self, chosen: int) -> R: ...
    @overload
    def __getitem__(self, chosen: Mask | Indices | slice | np.bool_) -> Self: ...
    def __getitem__(self, chosen: int | Mask | Indices | slice | np.bool_) -> R | Self:
        if isinstance(chosen, int):
            return next(iter(self[np.array([chosen])]))
        return type(self)(self.row_type, {name: column[chosen] for name, column in self._columns.items()})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and all(
            np.array_equal(column, other._columns.get(name, ()), equal_nan=column.dtype != object)
            for name, column in self._columns.items()
        )

    def __hash__(self) -> int:
        return hash(self.numbers.tobytes())

    def __repr__(self) -> str:
        return f"Table({list(self)})"

    @property
    def numbers(self) -> Indices:
        """The first column, which tells the rows apart."""
        return next(iter(self._columns.values()))

    def at(self, column: str | None = None) -> At:
        """The rows of a stacked table, or the buses in one of its columns."""
        return At(self.snapshot, self._columns[column] if column else self.numbers)

    def replace(self, **columns: ArrayLike) -> Self:
        """A copy with these columns, of which a single value fills its whole column."""
        filled = {name: np.broadcast_to(values, len(self)) for name, values in columns.items()}
        return type(self)(self.row_type, {**self._columns, **filled})

    def joined(self, *others: "Table[Any]") -> Self:
        """The rows of all, in the columns that all have."""
        parts = [self._columns, *(table._columns for table in others)]
        common = [name for name in self._columns if all(name in part for part in parts)]
        return type(self)(self.row_type, {n: np.concatenate([part[n] for part in parts]) for n in common})

    def positions(self, numbers: ArrayLike) -> Indices:
        """Where the rows of these numbers stand. All must be there."""
        order = np.argsort(self.numbers)
        return np.asarray(order[np.searchsorted(self.numbers, numbers, sorter=order)])

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        """In a model, a table is read, written and described as a list of its rows."""
        (row_type,) = get_args(source)
        rows = handler.generate_schema(GenericAlias(tuple, (row_type, ...)))
        return core_schema.no_info_wrap_validator_function(
            lambda given, read: given if isinstance(given, cls) else cls.of(row_type, read(given)),
            rows,
            serialization=core_schema.wrap_serializer_function_ser_schema(
                lambda table, write: write(tuple(table)), schema=rows
            ),
        )


def empty_by_default(row_type: type[BaseModel], *, if_used: bool = False) -> Any:
    """The default of a model's field that is a table."""
    empty = Table.of(row_type)
    return Field(default_factory=lambda: empty, exclude_if=not_ if if_used else None)


def records(row_type: type[R], columns: Mapping[str, Any]) -> list[R]:
    """A record for each row of these columns. NaN is None, in a field that allows it."""
    values = []
    for name, column in columns.items():
        if row_type.model_fields[name].annotation == float | None and (missing := np.isnan(column)).any():
            column = np.where(missing, np.array(None), column)
        values.append(column.tolist() if isinstance(column, np.ndarray) else column)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]
    return _adapter(row_type).validate_python(rows) if rows else []


@cache
def _adapter(row_type: type[BaseModel]) -> TypeAdapter[list[Any]]:
    return TypeAdapter(list[row_type])  # type: ignore[valid-type]
