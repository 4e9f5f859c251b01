"""The borders that a file and a profile give, by the regions' own names and for each period."""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from tieline._core.errors import InputError
from tieline._core.names import folded, meant
from tieline._core.wording import first_of, listed, natural, printable
from tieline._io.border_file import BorderRow
from tieline._io.profile.record import BORDER_FIELDS, Heading, Profile

Limits = tuple[float | None, float | None]


class Given(NamedTuple):
    row: BorderRow
    periods: list[Limits]  # empty without a profile

    @property
    def first(self) -> BorderRow:
        """The row with the limits of the first period."""
        return self.row.model_copy(update=dict(zip(("min_mw", "max_mw"), self.in_period(0)[1], strict=True)))

    def in_period(self, k: int) -> tuple[tuple[str, str], Limits]:
        row = self.row
        return (row.from_region, row.to_region), self.periods[k] if self.periods else (row.min_mw, row.max_mw)


def border_columns(profile: Profile | None) -> list[str]:
    return [name for name in (profile.columns if profile else ()) if Heading.of(name).element == "border"]


def _key(name: str) -> str:
    """A spreadsheet may write region 8 as 8.0."""
    return re.sub(r"^0*(\d+)([.,]0*)?$", r"\1", folded(name))


def _region(name: str, regions: Collection[str]) -> str | None:
    return name if name in regions else next((own for own in regions if _key(own) == _key(name)), None)


def regions_in(column: str, regions: Collection[str]) -> tuple[str, str] | None:
    """Those of a column border.FROM.TO.max_mw or border.FROM.max_mw. A name may have dots of its own."""
    key = Heading.of(column).key
    if whole := _region(key, regions):
        return whole, ""
    for dot in re.finditer(r"\.", key):
        start, finish = _region(key[: dot.start()], regions), _region(key[dot.end() :], regions)
        if start and finish and start != finish:
            return start, finish
    return None


def is_of(row: BorderRow, centre: str) -> bool:
    return any(_key(name) == _key(centre) for name in (row.from_region, row.to_region))


def resolved(
    rows: Sequence[BorderRow], profile: Profile | None, regions: Collection[str], centre: str | None = None
) -> list[Given]:
    """`regions` are all of a whole case, or a `centre` and its neighbours. It drops other centres' rows."""
    known, problems = sorted(regions, key=natural), []
    there = f"{centre} and its neighbours are" if centre else "the regions are"
    there = f"{there} {printable(listed(known), 300)}"
    found: dict[tuple[str, str], BorderRow] = {}
    for row in rows:
        names = row.from_region, row.to_region
        if centre and not is_of(row, centre):
            if slip := next((n for n in names if not _region(n, known) and meant(n, [centre])), None):
                problems.append(f"{row.place}: is {centre} meant by {printable(slip, 40)}?")
            continue
        start, finish = (name and _region(name, known) for name in names)
        if start is None or finish is None:
            unknown = printable(names[start is not None], 40)
            problems.append(f"{row.place}: there is no region {unknown}; {there}")
        elif (start, finish) in found:
            problems.append(f"{row.place}: has the same regions as {found[start, finish].place}")
        else:
            found[start, finish] = row.model_copy(update={"from_region": start, "to_region": finish})
    series: dict[tuple[tuple[str, str], int], tuple[float | None, ...]] = {}
    for column in border_columns(profile):
        assert profile
        place, pair = f"{profile.source}: column {printable(column, 80)}", regions_in(column, known)
        if pair is None or (centre and centre not in pair):
            own = f" of {centre}" * bool(centre)
            problems.append(
                f"{place}: names no border{own}; write border.FROM.TO or border.FROM, where {there}"
            )
            continue
        index = max((row.index for row in (*rows, *found.values())), default=0) + 1
        found.setdefault(pair, BorderRow(index=index, place=place, from_region=pair[0], to_region=pair[1]))
        for side in BORDER_FIELDS[Heading.of(column).field]:
            problems += [f"{place}: sets the same as another column"] * ((pair, side) in series)
            series[pair, side] = profile.columns[column]
    given = []
    for pair, row in found.items():
        given.append(Given(row, periods := []))
        for k in range(len(profile.times) if profile else 0):
            low, high = (
                usual if (pair, side) not in series or (value := series[pair, side][k]) is None else value
                for side, usual in enumerate((row.min_mw, row.max_mw))
            )
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            if profile and not (low <= high and low < math.inf and high > -math.inf):
                name = ".".join(filter(None, ("border", *pair)))
                problems.append(f"{profile.place(k)}: {name} has min_mw {low:g} and max_mw {high:g}")
            periods.append((None if math.isinf(low) else low, None if math.isinf(high) else high))
    if problems:
        raise InputError(*first_of(list(dict.fromkeys(problems)), "the borders"))
    return given
