"""A region's side of a run is a coroutine, which yields one round's outbox and is sent that round's inbox."""

from collections.abc import Generator, Mapping
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from tieline._core.arrays import Floats
from tieline._protocol.rounds.step import RunAborted
from tieline._protocol.wire.payload import Payload

_T = TypeVar("_T")
Coroutine = Generator[dict[str, Payload], Mapping[str, Payload], _T]
Fields = dict[str, Floats]
Shapes = dict[str, int]


def alone(coroutine: Coroutine[_T]) -> _T:
    """Runs the coroutine of a region that has no neighbour."""
    try:
        next(coroutine)
        while True:
            coroutine.send({})
    except StopIteration as end:
        return cast(_T, end.value)


def as_fields(region: str, values: Mapping[str, ArrayLike]) -> Fields:
    fields = {name: np.ravel(np.asarray(value, float)) for name, value in values.items()}
    if not all(np.isfinite(vector).all() for vector in fields.values()):
        raise RunAborted(f"the method diverged: the numbers of region {region} overflowed")
    return fields


def shapes(fields: Fields) -> Shapes:
    return {name: len(fields[name]) for name in sorted(fields)}


def expect(neighbour: str, wanted: object, got: object) -> None:
    if wanted != got:
        raise RunAborted(f"region {neighbour} sent {got} in a round that calls for {wanted}")
