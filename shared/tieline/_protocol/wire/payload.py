"""What a method says to one neighbour in one round."""

import base64
import binascii
from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from tieline._core.arrays import Floats
from tieline._core.limits import MAX_NAME, MAX_PERIODS
from tieline._core.records import Record, if_used

# Of the hello. Release 0.1 refuses any other, but ignores a setting whose value is null.
PROTOCOL_VERSION = 1
SPEAKS_PROTOCOL_2 = "protocol_2"
# The one setting that neighbours need not share. An older agent insists that they do, and so refuses it.
OWN_SETTING = "controls with steps"
# Short vectors stay readable; long ones travel in half the bytes.
_LONGEST_PLAIN = 64


def _read_vector(raw: object) -> Floats:
    if isinstance(raw, str):
        try:
            raw = np.frombuffer(base64.b64decode(raw, validate=True), "<f8")
        except (binascii.Error, ValueError):
            raise ValueError("not base64 of 8-byte floats") from None
    elif not isinstance(raw, np.ndarray) and not (
        isinstance(raw, list | tuple)
        and all(isinstance(v, int | float) and not isinstance(v, bool) for v in raw)
    ):
        raise ValueError("not a flat list of numbers")
    try:
        vector = np.array(raw, dtype=np.float64)
    except OverflowError:
        raise ValueError("holds a number too large for a float") from None
    if not np.isfinite(vector).all():
        raise ValueError("holds NaN or infinity")
    return vector


def _write_vector(vector: Floats) -> list[float] | str:
    if len(vector) > _LONGEST_PLAIN:
        return base64.b64encode(vector.astype("<f8").tobytes()).decode()
    return [float(value) for value in vector]


Vector = Annotated[
    Floats,
    PlainValidator(_read_vector),
    PlainSerializer(_write_vector),
    WithJsonSchema(
        {
            "anyOf": [{"type": "array", "items": {"type": "number"}}, {"type": "string"}],
            "description": "Finite numbers: a list, or base64 of little-endian 8-byte floats",
        }
    ),
]
Scalar = bool | int | float | str | None


# No control character or line break. They are spelled out, as not every reader of OpenAPI knows \p{Cc}.
_ONE_LINE = r"^[^\x00-\x1f\x7f-\x9f\u2028\u2029]*$"
Label = Annotated[str, Field(min_length=1, max_length=MAX_NAME, pattern=_ONE_LINE)]


class Terms(Record):
    """What the operator who starts a run asks of it. Each region passes them on."""

    interval: Label | None = Field(None, description="A label for the run, which every centre sees")
    without: tuple[Label, ...] = Field((), max_length=100, description="Absent centres, whose ties are held")
    horizon: bool = if_used(False, "Solve all periods of every centre's profile together")
    periods: Annotated[int, Field(ge=0, le=MAX_PERIODS)] = if_used(
        0, "Of the horizon, only this many periods, from the time that `interval` gives"
    )
    hours: Annotated[float, Field(ge=0, le=8784)] = if_used(
        0.0, "The length of each of those periods; an hour if it is not given"
    )
    assess: Annotated[int, Field(ge=0, lt=2**53)] = if_used(
        0, "Solve nothing, but run the power flow after each outage from the dispatch of this run"
    )
    what_if: bool = if_used(False, "A study: it gives no set-points, and no later run builds on it")
    secure: bool = if_used(False, "Find a dispatch that survives every centre's outages")
    scheduled: bool = if_used(False, "The agents' schedule began the run, which ends at its deadline")


class Introduction(Record):
    """What a region that has its own numbering adds to its hello."""

    terms: Terms
    buses: dict[int, tuple[float, float | None]] = Field(
        description="Voltage limits at its ends of the AC ties"
    )
    publish_flows: bool = False


class Periods(Record):
    """A horizon, as one end of a link has it. A series is one vector, however long it is."""

    times: list[str] = Field(min_length=1)
    hours: Vector
    ties: dict[str, dict[str, Vector]] = Field(
        {}, description="By tie, the columns that vary. The largest float stands for no limit"
    )

    @model_validator(mode="after")
    def _whole(self) -> Self:
        series = (values for columns in self.ties.values() for values in columns.values())
        if any(len(values) != len(self.times) for values in (self.hours, *series)):
            raise ValueError("hours and each column need one value for each time")
        return self


class Hello(Record):
    """Round 0: what both ends of a link must describe alike."""

    protocol: int
    base_mva: float
    settings: dict[str, Scalar]
    ties: dict[str, dict[str, Scalar]]
    introduction: Introduction | None = None
    horizon: Periods | None = if_used(None, "Releases 0.1 and 0.2 refuse it")
    borders: dict[str, dict[str, Vector]] = if_used(
        {}, "By the region that the power leaves, min_mw and max_mw in each period, as in `horizon`"
    )
    objective: Label | None = if_used(None, "What it minimises, if that is not the cost")


class Payload(Record):
    hello: Hello | None = None
    graph: dict[str, list[str]] = Field({}, description="Each region's neighbours, relayed as a run starts")
    link: dict[str, Vector] = Field({}, description="Values for this neighbour alone, by field")
    gather: dict[str, dict[str, Vector]] = Field({}, description="Relayed to all, by origin and field")
    total: dict[str, Vector] = Field({}, description="Summed along the spanning tree, by field")

    def vectors(self) -> Iterator[tuple[str, Floats]]:
        """Lists every vector with its kind, as `link.boundary` or `gather.price`."""
        gathers = [("gather", part) for part in self.gather.values()]
        for route, fields in (("link", self.link), ("total", self.total), *gathers):
            yield from ((f"{route}.{name}", vector) for name, vector in fields.items())

    def count_values(self) -> int:
        return sum(len(vector) for _, vector in self.vectors())
