"""One real message, with each value of its link named by tie and quantity."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from pydantic import Field

from tieline._algorithms.registry import fields_of
from tieline._core.nodes import node_text
from tieline._core.records import Row, if_used
from tieline._network.links import links_of
from tieline._network.region import Region
from tieline._network.ties import named_ties
from tieline._operations.site.transcript import Body, Transcript
from tieline._protocol.wire.body import media_type
from tieline._protocol.wire.message import Message


class Value(Row):
    kind: str
    ties: list[str] = Field(description="Empty for a sum over regions, or a gather")
    quantity: str
    value: float
    period: int | None = if_used(None, "Of a horizon, from 1")


class Decoded(Row):
    run: int
    round: int
    sender: str
    receiver: str
    media_type: str
    bytes: int
    values: list[Value]

    @property
    def shown(self) -> list[Value]:
        """Of a horizon, the named values of its first and its last period. All are in the JSON."""
        last = max((value.period or 0 for value in self.values), default=0)
        return [value for value in self.values if not last or value.period in (1, last)]

    @property
    def in_words(self) -> str:
        return (
            f"From {self.sender} to {self.receiver} in round {self.round} of run {self.run}: "
            f"{self.bytes:,} bytes of {self.media_type}"
            + ", of which the first and the last period are shown"
            * (len(self.shown) < len(self.values))
        )


def decoded(transcripts: Iterable[Transcript]) -> Decoded | None:
    """Decodes the last message with boundary values on a small link, by choice one with AC and DC ties."""
    links = [(t, link) for t in transcripts for link in links_of(t.grid).values()]
    links.sort(key=lambda pair: (not 0 < len(pair[1].direct) < len(pair[1].ties), len(pair[1].variables)))
    for transcript, link in links:
        for body in reversed(transcript.bodies):
            if body.sent and body.peer == link.neighbour:
                with suppress(ValueError):  # a faulty one, which the audit reports
                    if "boundary" in (message := Message.decode(body.content)).link:
                        return _named(transcript, body, message)
    return None


def _named(transcript: Transcript, body: Body, message: Message) -> Decoded:
    fields, labels = fields_of(transcript.settings.method), list(_labels(transcript.grid, body.peer))
    values = []
    for kind, vector in message.vectors():
        named = kind in fields and fields[kind].length == "link"
        plain: list[tuple[list[str], str, int | None]] = [
            ([], f"entry {k + 1} of {len(vector)}", None) for k in range(len(vector))
        ]
        for (ties, quantity, period), value in zip(labels if named else plain, vector.tolist(), strict=True):
            values.append(Value(kind=kind, ties=ties, quantity=quantity, value=value, period=period))
    return Decoded(
        run=transcript.run,
        round=body.round,
        sender=transcript.region,
        receiver=body.peer,
        media_type=media_type(body.content),
        bytes=len(body.content),
        values=values,
    )


def _labels(region: Region, neighbour: str) -> Iterator[tuple[list[str], str, int | None]]:
    link, places = links_of(region)[neighbour], {}
    for tie, kind, row, end in named_ties(region):
        if row is not None and tie.region == neighbour:
            places[kind.node(tie.bus)] = f"bus {node_text(kind.node(tie.bus))} of {region.name}"
            places[kind.buses(row)[1 - end]] = f"bus {node_text(kind.node(tie.far_bus))} of {neighbour}"
    for section, shared in ((own, shared) for own in link.sections for shared in own.shared):
        ties = list(zip(section.names, section.ties, strict=True))
        period = section.snapshot + 1 if len(region.snapshots) > 1 else None
        when = f", in period {period} ({region.snapshots[period - 1].label})" if period else ""
        if shared.nature == "AC voltage":
            names = [
                name
                for name, (kind, row) in ties
                if not kind.direct and shared.key.id in (*kind.buses(row), *kind.across(row))
            ]
            part = link.formulation.describe(shared.key)
            where = f"at {places[shared.key.id]}" if shared.key.id >= 0 else "behind the tap changer"
            yield names, f"voltage {where}, {part}{when}", period
            continue
        name, (kind, row) = next((name, tie) for name, tie in ties if shared in tie[0].shared(tie[1]))
        start, finish = (places[bus] for bus in kind.buses(row))
        if shared.nature == "DC voltage":
            yield [name], f"DC voltage at {finish if kind.shared(row).index(shared) else start}{when}", period
        else:
            what = "power" if shared.key.quantity.startswith("p") else "current"
            yield [name], f"DC {what} from {start} to {finish}{when}", period
