"""Checks a message against its method's declared fields.

`field_faults` holds the rules. A receiver refuses a message at its first fault. A sender records every fault
of what it has encoded, for the audit, and knows more: the protocol, its own ties, and what it meant to send.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from tieline._protocol.wire.body import ADDRESS
from tieline._protocol.wire.fields import Declared, Extent
from tieline._protocol.wire.message import Message
from tieline._protocol.wire.payload import Payload

NOT_VALUES = ("hello", "graph", "abort")


class Part(NamedTuple):
    """One field of a body. A gather has one for each region that it comes from."""

    kind: str
    content: Any
    length: int
    origin: str | None = None


class Fault(NamedTuple):
    """A fault in a field, in the receiver's words and in those of the sender's record."""

    refusal: str
    sent: tuple[str, str]  # what comes before and after "to region B"


def field_faults(
    found: Iterable[Part],
    method: str,
    fields: Mapping[str, Declared],
    link_size: int | None,
    protocol: int | None = None,
    lengths: Mapping[str, int] = {},
    own: tuple[str, Extent] | None = None,
) -> Iterator[Fault]:
    """Finds undeclared fields and wrong lengths. `lengths` is by kind; `own` is the sender and its ties."""
    counted, wrong = Counter[str](), {}
    for kind, _, length, origin in found:
        declared = fields.get(kind)
        if declared is None or (protocol and protocol not in declared.protocols):
            where = f" in protocol {protocol}" if declared else ""
            sent = f"{kind} ", f", which {method}{where} does not declare"
            yield Fault(f"{method} has no field {kind!r}{where}", sent)
        if declared is None:
            continue
        counted[kind] += length
        # A relayed part has the length that its origin's ties give it, which only the origin knows.
        due = own and origin in (None, own[0]) and callable(declared.length) and declared.length(own[1])
        if link_size is not None and (fault := declared.length_fault(kind, length, link_size, due or None)):
            wrong[kind] = fault
    for kind, length in counted.items():
        if length != lengths.get(kind, length):
            wrong.setdefault(kind, f"{kind} has {length} values, not {lengths[kind]}")
    yield from (Fault(fault, ("", f" a message whose {fault}")) for fault in wrong.values())


def payload_fault(
    method: str,
    fields: Mapping[str, Declared],
    link_size: int,
    round: int,
    payload: Payload,
    protocol: int | None = None,
    due: Mapping[str, int] = {},
) -> str | None:
    """Says why a receiver must refuse a payload, if it must."""
    if isinstance(payload, Message) and payload.abort:
        more = payload.hello or payload.graph or any(payload.vectors())
        return "an abort carries nothing else" if more else None
    if (payload.hello is not None) != (round == 0):
        return "hello belongs to round 0, and round 0 needs it"
    if payload.hello and payload.hello.settings.get("method") != method:
        return None  # The handshake will name both methods.
    found = (Part(kind, vector, len(vector)) for kind, vector in payload.vectors())
    return next((f.refusal for f in field_faults(found, method, fields, link_size, protocol, due)), None)


def address_faults(message: Mapping[str, Any], sender: str, receiver: str, *, tied: bool) -> Iterator[str]:
    """Finds what is wrong with a body's two names. Each fault completes "the region sent"."""
    if not tied:
        yield f"to region {receiver}, with which it shares no tie"
    if message.get("sender") != sender:
        yield f"to region {receiver} in the name of region {message.get('sender')}"
    if message.get("receiver") != receiver:
        yield f"to region {receiver} a message for region {message.get('receiver')}"


class Due(NamedTuple):
    """What a sender means one message to hold. It is taken before the message is encoded."""

    address: tuple[Any, ...]
    protocol: int | None
    lengths: Mapping[str, int]  # by kind
    ties: Extent | None = None  # if the run has added snapshots to the region's own

    @classmethod
    def of(
        cls,
        message: Message,
        protocol: int | None = None,
        insisted: Mapping[str, int] = {},
        ties: Extent | None = None,
    ) -> "Due":
        """Measures a message. `insisted` has the lengths that the receiver derives from the tree and ties."""
        lengths = Counter[str]()
        for kind, vector in message.vectors():
            lengths[kind] += len(vector)
        if message.hello or message.graph or message.abort:
            words = message.model_dump(include=set(NOT_VALUES), exclude_defaults=True)
            lengths.update({kind: _items(content) for kind, content in words.items()})
        return cls(tuple(getattr(message, key) for key in ADDRESS), protocol, {**lengths, **insisted}, ties)

    def faults(
        self, body: dict[str, Any], to: str, method: str, fields: Mapping[str, Declared], ties: Extent | None
    ) -> Iterator[str]:
        """Finds how an unpacked body differs from this. `ties` is None if the receiver is no contact."""
        run, round, sender, _ = self.address
        yield from address_faults(body, sender, to, tied=ties is not None)
        if (body.get("run"), body.get("round")) != (run, round):
            yield f"to region {to} a message of another run or round"
        lengths = {**dict.fromkeys(fields, 0), **self.lengths}
        size, own = (ties.link, (sender, ties)) if ties else (None, None)
        for fault in field_faults(parts(body), method, fields, size, self.protocol, lengths, own):
            yield f"to region {to}".join(fault.sent)


def parts(message: dict[str, Any]) -> Iterator[Part]:
    """Lists the fields of an unpacked body, whatever its shape."""
    for key, content in message.items():
        if key in ("link", "total") and isinstance(content, dict):
            yield from (Part(f"{key}.{name}", vector, _values(vector)) for name, vector in content.items())
        elif key == "gather" and _is_by_origin(content):
            for origin, part in content.items():
                yield from (Part(f"gather.{name}", v, _values(v), origin) for name, v in part.items())
        elif key not in ADDRESS:
            yield Part(key, content, _items(content))


def _is_by_origin(content: Any) -> bool:
    return isinstance(content, dict) and all(isinstance(part, dict) for part in content.values())


def _values(vector: Any) -> int:
    return len(vector) * 3 // 32 if isinstance(vector, str) else _items(vector)  # base64 of 8-byte floats


def _items(content: Any) -> int:
    if isinstance(content, np.ndarray):
        return len(content)
    if isinstance(content, dict | list | tuple):
        return sum(map(_items, content.values() if isinstance(content, dict) else content))
    return 1
