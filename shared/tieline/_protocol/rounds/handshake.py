"""Round 0: both ends of a link must describe it, and the run, alike."""

from collections.abc import Iterator, Mapping

from tieline._io.intervals import interval_key, interval_time
from tieline._network.agreement import Difference, in_words, public_ties, unlike, unlike_ties
from tieline._network.equipment.bus import BUS, Bus
from tieline._network.links import Link, links_of
from tieline._network.objective import objective_in
from tieline._network.region import Region
from tieline._protocol.rounds.borders import borders_with, unlike_borders
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.periods import periods_of, unlike_series, unlike_times
from tieline._protocol.rounds.step import Brief, RunAborted
from tieline._protocol.wire.payload import (
    OWN_SETTING,
    PROTOCOL_VERSION,
    Hello,
    Introduction,
    Payload,
    Scalar,
    Terms,
)


def greet(region: Region, settings: dict[str, Scalar], brief: Brief) -> Coroutine[dict[str, Hello]]:
    """Returns the neighbours' hellos. One to which no tie is in service is greeted, but need not answer."""
    terms = brief.terms
    own = Introduction(terms=terms, buses={}, publish_flows=brief.publish_flows) if region.named else None
    links = links_of(region)
    ours = {
        name: hello(region, links.get(name, Link(name, [], [], [])), settings, own)
        for name in region.contacts
    }
    inbox = yield {name: Payload(hello=greeting) for name, greeting in ours.items()}
    hellos = {}
    for name in filter(inbox.__contains__, ours):
        if (theirs := inbox[name].hello) is None:
            raise RunAborted(f"region {name} began the run without a handshake")
        if fault := disagreement({region.name: ours[name], name: theirs}):
            raise RunAborted(fault)
        hellos[name] = theirs
    return hellos


def hello(region: Region, link: Link, settings: dict[str, Scalar], own: Introduction | None = None) -> Hello:
    """Of the grid it holds what each kind declares public, and nothing else."""
    ends = [bus for buses in (region.buses, region.far_buses) for bus in buses if bus.bus in link.buses]
    if own:
        own = own.model_copy(
            update={"buses": {b.bus: (b.vm_min, b.vm_max) for b in ends if isinstance(b, Bus)}}
        )
        ties = {f"tie {name}": columns for name, columns in public_ties(region, link.neighbour).items()}
    else:
        ties = {
            name: row.model_dump(include=set(kind.public))
            for name, (kind, row) in zip(link.names, link.ties, strict=True)
        }
        ties |= {f"bus {bus.bus}": bus.model_dump(include=set(BUS.public)) for bus in ends}
    periods = periods_of(region, link, ties) if region.snapshots else None
    # A case with stores is one period, of which the neighbours need not hear.
    told = periods and (len(periods.times) > 1 or periods.ties or (own and own.terms.horizon))
    return Hello(
        protocol=PROTOCOL_VERSION,
        base_mva=region.base_mva,
        settings=settings,
        ties=ties,
        introduction=own,
        horizon=periods if told else None,
        borders=borders_with(region, link.neighbour),
        objective=None if (objective := objective_in(region.options)) == "cost" else objective,
    )


def disagreement(hellos: Mapping[str, Hello]) -> str | None:
    """What differs between two regions' hellos, in words that do not depend on which of them asks."""
    (first, a), (second, b) = sorted(hellos.items())
    found = in_words(_differences(a, b, (first, second)), first, second)
    if not found:
        return None
    more = f"; and {len(found) - 5} more" if len(found) > 5 else ""
    advice = "Make both regions' files agree"
    if a.horizon and b.horizon and any(" period " in difference for difference in found):
        advice = "Make both regions' profiles agree"
    if all(difference.startswith("border ") for difference in found):
        advice = "Both centres must give the same limits, with --borders or in their profiles"
    if found[0].startswith("the objective "):
        advice = "Their objectives are added up, so all centres need the same `--objective`"
    if all(difference.startswith("--") for difference in found):
        advice = "Two runs were started at once on different terms; start it again from one centre"
    return f"the handshake failed: {'; '.join(found[:5])}{more}. {advice}."


def _differences(a: Hello, b: Hello, regions: tuple[str, str]) -> Iterator[Difference]:
    if a.protocol != b.protocol:
        yield "the protocol version", a.protocol, b.protocol
    elif bool(a.introduction) != bool(b.introduction):
        yield "the region file's format_version", 1 + bool(a.introduction), 1 + bool(b.introduction)
    elif a.introduction and not any(tie.get("status") for tie in (*a.ties.values(), *b.ties.values())):
        return  # with no tie in service, the two run apart
    else:
        yield from unlike("the ", {"objective": a.objective or "cost"}, {"objective": b.objective or "cost"})
        yield from unlike("", {"base_mva": a.base_mva}, {"base_mva": b.base_mva})
        ours, theirs = (hello.settings | {OWN_SETTING: None} for hello in (a, b))
        yield from unlike("", ours, theirs, "at its default")
        if a.introduction and b.introduction:
            yield from unlike("", _asked(a.introduction.terms), _asked(b.introduction.terms), "not given")
            if a.introduction.terms.horizon != b.introduction.terms.horizon:
                return
        times = list(unlike_times(a.horizon, b.horizon))
        yield from times or list(unlike_series(a, b)) or unlike_ties(a.ties, b.ties)
        yield from () if times else unlike_borders(a, b, regions)


def _asked(terms: Terms) -> dict[str, Scalar]:
    asked = terms.model_dump() | {"without": ", ".join(sorted(terms.without))}
    if interval_time(terms.interval):
        asked["interval"] = interval_key(asked["interval"])
    return {
        f"--{term.replace('_', '-')}": "given" if value is True else value
        for term, value in asked.items()
        if value
    }
