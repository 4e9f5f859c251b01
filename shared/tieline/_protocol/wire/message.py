"""The body of `POST /v1/runs/{run}/messages`, and its answers."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from tieline._core.records import Record
from tieline._protocol.wire.body import ADDRESS, JSON, media_type, pack, unpack
from tieline._protocol.wire.payload import Payload

LONGEST_CAUSE = 4000


class Abort(Record):
    """Ends a run out of turn. Each region passes it on."""

    status: Literal["failed", "cancelled", "time_limit"]  # The last is only of a run that a schedule began.
    message: str = Field(max_length=LONGEST_CAUSE)
    open_run: int | None = Field(
        None, ge=1, le=2**53, description="The run was behind a region that is open for this one"
    )


class Message(Payload):
    """A payload with its address. Run, round and sender name it."""

    run: int = Field(ge=1, le=2**53)
    round: int = Field(ge=0, le=2**53)
    sender: str
    receiver: str
    abort: Abort | None = None

    @classmethod
    def wrap(cls, payload: Payload, *, run: int, round: int, sender: str, receiver: str) -> "Message":
        return cls.model_construct(**dict(payload), run=run, round=round, sender=sender, receiver=receiver)

    @classmethod
    def decode(cls, body: bytes) -> "Message":
        """Parses a body in either encoding. Raises ValueError."""
        if media_type(body) == JSON:
            return cls.model_validate_json(body, strict=True)
        return cls.model_validate(unpack(body), strict=True)

    def encode(self, protocol: int | None = None) -> bytes:
        if protocol == 2 and not (self.hello or self.abort):
            return pack({key: content for key, content in self if content or key in ADDRESS})
        # Release 0.1 refuses a field that it does not know, even an empty one.
        return self.model_dump_json(exclude_defaults=True).encode()


class Receipt(BaseModel):
    """The message is saved, and its sender may forget it."""

    duplicate: bool = Field(description="It had arrived before, and has changed nothing")


class Health(BaseModel):
    """What `GET /healthz` gives."""

    model_config = ConfigDict(json_schema_extra={"additionalProperties": {"type": "string"}})
    status: Literal["ok"]


class Over(BaseModel):
    """The run that a message belongs to has ended at the receiver."""

    open_run: int = Field(ge=1, le=2**53, description="The earliest run that it would still take part in")
    undelivered: bool = Field(description="Messages of that run are still on their way to the sender")


class Refusal(BaseModel):
    """Why a request was refused."""

    detail: str
    over: Over | None = None
