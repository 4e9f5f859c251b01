"""The `[schedule]` of `agent.toml`: when each interval's gate closes, and by when its run must end."""

import math
import re
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import AwareDatetime, BeforeValidator, Field, PlainSerializer, ValidationError, model_validator

from tieline._core.errors import InputError
from tieline._core.limits import MAX_PERIODS
from tieline._core.wording import problems_of
from tieline._operations.transport.config import Section
from tieline._protocol.wire.payload import Scalar

_DAY = 86400
_LAST_DATE = 1e11  # A fast clock that is left to run stops here, while its time still has a label.
_UNITS = {"h": 3600, "min": 60, "m": 60, "s": 1}
_DURATION = re.compile(r"\s*(\d{1,9}(?:\.\d{1,9})?)\s*(h|min|m|s)\s*", re.ASCII | re.IGNORECASE)
_USUAL_GATE, _USUAL_WAIT = 300, 30
_FOLLOWS: Any = Field(0.0, validate_default=False)  # from the keys before it


def _seconds(text: object) -> float:
    if not (found := isinstance(text, str) and _DURATION.fullmatch(text)):
        raise ValueError('must be a length of time with its unit, such as "30s", "15min" or "1h"')
    return round(float(found[1]) * _UNITS[found[2].lower()], 3)


def duration_text(seconds: float) -> str:
    unit = next((unit for unit, size in _UNITS.items() if seconds and not seconds % size), "s")
    return f"{seconds / _UNITS[unit]:.3f}".rstrip("0").removesuffix(".") + unit


Duration = Annotated[float, BeforeValidator(_seconds), PlainSerializer(duration_text)]


class Rehearsal(Section):
    """A clock that `shows` one time `at` a real one, and runs `speed` times as fast."""

    shows: AwareDatetime
    at: AwareDatetime
    speed: float = Field(1.0, ge=1, le=10_000)

    @model_validator(mode="after")
    def _of_our_age(self) -> Self:
        if not (1970 < self.shows.year < 2200 and 1970 < self.at.year < 2200):
            raise ValueError("shows and at must be of the years 1971 to 2199")
        return self


class Schedule(Section):
    """Times are seconds since 1970 by the schedule's clock, and an interval is known by its start."""

    every: Duration
    gate: Duration = _FOLLOWS
    deadline: Duration = _FOLLOWS
    wait: Duration = _FOLLOWS
    periods: int = Field(1, ge=1, le=MAX_PERIODS)
    secure: bool = False
    rehearsal: Rehearsal | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, given: Any) -> Any:
        with suppress(ValueError, TypeError, KeyError):  # The fields' own checks name the fault.
            every = _seconds(given["every"])
            given = {"gate": duration_text(min(every, _USUAL_GATE))} | given
            given = {"deadline": duration_text(min(_seconds(given["gate"]) or every, every))} | given
            given = {"wait": duration_text(min(_seconds(given["deadline"]) / 3, _USUAL_WAIT))} | given
        return given

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.every < 1 or self.every % 1 or _DAY % self.every:
            raise ValueError("every must be whole seconds that divide a day, as 15min and 1h do")
        if self.gate > _DAY:
            raise ValueError("gate must not be longer than a day")
        if self.deadline > self.every:
            raise ValueError("deadline must not be longer than every, or a run would reach the next gate")
        if not 0 < self.wait < self.deadline:
            raise ValueError("wait must be above 0 and shorter than deadline, which counts from the gate")
        return self

    @property
    def speed(self) -> float:
        return self.rehearsal.speed if self.rehearsal else 1.0

    def shown(self, real: float) -> float:
        """What the schedule's clock shows at a real time."""
        if (own := self.rehearsal) is None:
            return real
        return min(max(own.shows.timestamp() + (real - own.at.timestamp()) * own.speed, 0), _LAST_DATE)

    def real(self, shown: float) -> float:
        own = self.rehearsal
        return own.at.timestamp() + (shown - own.shows.timestamp()) / own.speed if own else shown

    def latest(self, now: float) -> float:
        """The interval whose gate closed last."""
        return math.floor((now + self.gate) / self.every) * self.every

    def due(self, start: float) -> float:
        """The deadline of an interval's run."""
        return start - self.gate + self.deadline

    def on_wire(self) -> dict[str, Scalar]:
        """What neighbours must have alike."""
        speed = {"rehearsal.speed": self.speed} if self.rehearsal else {}
        return self.model_dump(exclude={"rehearsal"}) | speed


def schedule_table(**flags: object) -> dict[str, Any]:
    """Gives what the flags of `site init` add to agent.toml. The defaults are written out, to be seen."""
    if not (given := {name: value for name, value in flags.items() if value is not None}):
        return {}
    if "every" not in given:
        raise InputError(f"--{next(iter(given))}: is part of a schedule, so it needs --every TIME")
    try:
        return {"schedule": Schedule.model_validate(given).model_dump(exclude_none=True)}
    except ValidationError as error:
        raise InputError(*(f"--{text.removeprefix('the whole: ')}" for text in problems_of(error))) from None
