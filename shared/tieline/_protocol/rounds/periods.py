"""What both ends of a link must say alike of a horizon: its periods, and their ties in each."""

import sys
from collections.abc import Iterator, Mapping
from itertools import product, zip_longest

from tieline._core.wording import printable
from tieline._network.agreement import Difference
from tieline._network.links import Link
from tieline._network.region import Region
from tieline._protocol.wire.payload import Hello, Periods, Scalar

NO_LIMIT = sys.float_info.max


def periods_of(region: Region, link: Link, ties: Mapping[str, Mapping[str, Scalar]]) -> Periods:
    """`ties` is the hello's. A column is listed only if some period departs from it."""
    series: dict[str, dict[str, list[float]]] = {}
    by_period = [dict(zip(section.names, section.ties, strict=True)) for section in link.in_snapshots]
    for name, (kind, usual) in zip(link.names, link.ties, strict=True):
        key, rows = f"tie {name}" if region.named else name, [own.get(name) for own in by_period]
        if not all(rows):
            series[key] = {"status": [float(row is not None) for row in rows]}
        for field in sorted(kind.public):
            values = [getattr(row[1] if row else usual, field) for row in rows]
            column = kind.tie_columns.get(field, field) if region.named else field
            if column in ties[key] and any(value != getattr(usual, field) for value in values):
                series.setdefault(key, {})[column] = [NO_LIMIT if v is None else v for v in values]
    times = [snapshot.label for snapshot in region.snapshots]
    return Periods.model_validate({"times": times, "hours": region.hours, "ties": series})


def unlike_times(a: Periods | None, b: Periods | None) -> Iterator[Difference]:
    """Finds the first period that differs. All later ones usually do too."""
    if not (a and b):
        ours, theirs = (f"{len(p.times)} periods of a profile" if p else "one instant" for p in (a, b))
        yield from [("the horizon", ours, theirs)] * (ours != theirs)
        return
    for k, times in enumerate(zip_longest(a.times, b.times)):
        if times[0] != times[1]:
            ours, theirs = ("missing" if time is None else printable(time, 60) for time in times)
            yield f"the time of period {k + 1}", ours, theirs
            return
        if a.hours[k] != b.hours[k]:
            yield f"the length of {period_text(a, k)}", f"{a.hours[k]} h", f"{b.hours[k]} h"
            return


def unlike_series(a: Hello, b: Hello) -> Iterator[Difference]:
    """Finds, for each tie, the first period in which the two say otherwise. Their times must agree."""
    if not (a.horizon and b.horizon):
        return
    for tie in sorted({*a.horizon.ties, *b.horizon.ties} & a.ties.keys() & b.ties.keys()):
        varied = sorted({*a.horizon.ties.get(tie, ()), *b.horizon.ties.get(tie, ())})
        for k, column in product(range(len(a.horizon.times)), ("status", *varied)):
            if (ours := _value(a, tie, column, k)) != (theirs := _value(b, tie, column, k)):
                yield f"{tie}: {column} in {period_text(a.horizon, k)}", ours, theirs
                break


def period_text(periods: Periods, k: int) -> str:
    return f"period {k + 1} ({printable(periods.times[k], 60)})"


def _value(hello: Hello, tie: str, column: str, k: int) -> object:
    series = hello.horizon.ties.get(tie, {}) if hello.horizon else {}
    value = float(series[column][k]) if column in series else hello.ties[tie].get(column)
    if column == "status":
        return int(value is None or bool(value))
    return "unlimited" if value in (None, NO_LIMIT) else value
