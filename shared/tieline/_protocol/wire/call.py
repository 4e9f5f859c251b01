"""The body of `POST /v1/roll-call`, by which centres with a schedule find who is in an interval's run."""

from pydantic import Field

from tieline._core.records import Record
from tieline._protocol.wire.message import LONGEST_CAUSE
from tieline._protocol.wire.payload import Label, Scalar

ROLL_CALL = "/v1/roll-call"


class Entry(Record):
    """What one centre found at the gate. It never changes, so all who have it draw the same conclusion."""

    open_run: int = Field(ge=1, le=2**53, description="The earliest run number that it can still take")
    present: tuple[Label, ...] = Field((), description="The neighbours that it heard, and that heard it")
    silent: tuple[Label, ...] = Field((), description="Its other neighbours")
    objection: str = Field("", max_length=LONGEST_CAUSE, description="Why there can be no run with one")


class Call(Record):
    """All that the sender knows of an interval's roll call. A later one includes each earlier one."""

    sender: str
    receiver: str
    interval: Label
    schedule: dict[Label, Scalar]
    hears: bool = Field(description="The sender has had a call of this interval from the receiver")
    entries: dict[Label, Entry] = Field(description="By centre: the sender's own, and those that it relays")
    settled: bool = Field(description="The sender needs to hear no more")
