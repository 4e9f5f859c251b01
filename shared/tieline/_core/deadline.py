"""The time by which work must end. Whoever has a limit sets it, and every long loop below looks at it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic


@dataclass
class Deadline:
    end: float
    noticed: bool = False  # Some work has seen that it has passed.


class OutOfTime(Exception):
    """Ends work that has no partial answer."""


_CURRENT = ContextVar[Deadline | None]("deadline", default=None)


@contextmanager
def within(seconds: float | None) -> Iterator[Deadline]:
    """Limits the block to so many seconds. An earlier deadline around it still holds."""
    outer = _CURRENT.get()
    end = math.inf if seconds is None else monotonic() + seconds
    token = _CURRENT.set(deadline := Deadline(min(end, outer.end) if outer else end))
    try:
        yield deadline
    finally:
        _CURRENT.reset(token)


def seconds_left() -> float:
    """Is infinite if there is no deadline."""
    deadline = _CURRENT.get()
    return deadline.end - monotonic() if deadline else math.inf


def time_is_up() -> bool:
    if (deadline := _CURRENT.get()) is None or seconds_left() > 0:
        return False
    deadline.noticed = True
    return True
