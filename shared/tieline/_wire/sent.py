"""An agent's record of what it sent. It is read off the encoded bodies, so it shows a leak too."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field

from tieline._core.records import Row
from tieline._wire.body import ADDRESS, as_json, size_in, unpack
from tieline._wire.progress import Traffic

_NOT_VALUES = ("hello", "graph", "abort")
_LONGEST_SAMPLE = 8192


class SentRecord(Row):
    """All that one run sent over one link, retries aside."""

    run: int = Field(description="0 holds the sum of the runs that the store no longer keeps")
    method: str
    sender: str = Field(description="As the bodies name it")
    receiver: str = Field(description="The neighbour that they were posted to")
    traffic: Traffic = Field(description="Whole bodies")
    fields: dict[str, Traffic] = Field(
        description="By kind, as `hello` or `link.boundary`: the messages that held it, and its own bytes"
    )
    sample: str = Field(description="One real body; the first with values for this link, if there is one")
    sample_truncated: bool = False

    @classmethod
    def of(cls, body: bytes, *, run: int, method: str, receiver: str) -> "SentRecord":
        message = unpack(body)
        sizes: dict[str, tuple[int, int]] = {}
        for kind, content in _fields(message):
            values, size = sizes.get(kind, (0, 0))
            count = 0 if kind in _NOT_VALUES else _count(content)
            sizes[kind] = values + count, size + size_in(body, content)
        text = as_json(body)
        return cls(
            run=run,
            method=method,
            sender=message["sender"],
            receiver=receiver,
            traffic=Traffic(messages=1, values=sum(values for values, _ in sizes.values()), bytes=len(body)),
            fields={kind: Traffic(messages=1, values=v, bytes=b) for kind, (v, b) in sizes.items()},
            sample=text[:_LONGEST_SAMPLE].decode(errors="ignore"),
            sample_truncated=len(text) > _LONGEST_SAMPLE,
        )

    def __add__(self, other: "SentRecord") -> "SentRecord":
        fields = dict(self.fields)
        for kind, traffic in other.fields.items():
            fields[kind] = fields[kind] + traffic if kind in fields else traffic
        sampled = other if other._has_link_values() and not self._has_link_values() else self
        return sampled.model_copy(
            update={"run": self.run, "traffic": self.traffic + other.traffic, "fields": fields}
        )

    def _has_link_values(self) -> bool:
        return any(kind.startswith("link.") for kind in self.fields)


class Sent(Row):
    """What `GET /v1/sent` gives."""

    format_version: Literal[1] = 1
    region: str
    iterations: dict[int, int] = Field(description="By run, for the runs that the store keeps")
    records: list[SentRecord]


def _fields(message: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, content in message.items():
        if key in ("link", "total"):
            yield from ((f"{key}.{name}", vector) for name, vector in content.items())
        elif key == "gather":
            yield from ((f"gather.{name}", v) for part in content.values() for name, v in part.items())
        elif key not in ADDRESS:
            yield key, content


def _count(content: Any) -> int:
    if isinstance(content, str):
        return len(content) * 3 // 32  # base64 of 8-byte floats
    if isinstance(content, np.ndarray):
        return len(content)
    if isinstance(content, dict | list):
        return sum(map(_count, content.values() if isinstance(content, dict) else content))
    return 1
