"""`--outages`: the outages that a dispatch must survive."""

from collections.abc import Iterable, Mapping
from typing import Any

from tieline._io.options.option import Option
from tieline._io.outages.emergency import assumed, check_emergency, emergency_of
from tieline._io.outages.match import Lost, home_of, matched, outages_of
from tieline._io.outages.read import read_outages
from tieline._io.outages.record import TABLES, Entry, Item, OutageList
from tieline._io.scope import Scope
from tieline._io.ties.split import Part, Split
from tieline._network.outages import TIE
from tieline._network.region import Region


class Outages(Option[OutageList]):
    stored = OutageList

    def read(self, given: Any) -> OutageList:
        return read_outages(given)

    def applied(self, value: OutageList, region: Region, scope: Scope) -> Region:
        """A centre secures a run only when it is asked to."""
        check_emergency(scope.case)
        scope = _with_all_periods(scope)
        return region.model_copy(
            update={
                "outages": outages_of(matched(value, scope)[0], scope, region.name),
                "emergency": region.emergency or emergency_of(Part(scope.case, {})),
                "secure": value.deployed or not scope.centre,
            }
        )

    def split(self, value: OutageList, split: Split, scope: Scope) -> Mapping[str, OutageList]:
        words = {table: word for word, table in TABLES.items()}
        items: dict[Lost, list[tuple[str, Item]]] = {
            Lost(table, index - 1): [(name, Item(element=words[table], key=f"#{k}"))]
            for name, part in split.parts.items()
            for table in part.indices.keys() & words
            for k, index in enumerate(part.indices[table], 1)
        }
        for tie in split.ties:
            item = Item(element=TIE, key=tie.name)
            items[Lost(tie.table, split.tie_indices[tie.name] - 1)] = [(name, item) for name in tie.regions]
        entries: dict[str, list[Entry]] = {name: [] for name in split.parts}
        for place, entry, rows in matched(value, scope := _with_all_periods(scope))[0]:
            held = [pair for lost in rows for pair in items[lost]]
            owner = home_of(rows[0], scope) or held[0][0]
            for name in dict(held):
                own = tuple(item for holder, item in held if holder == name)
                entries[name].append(
                    Entry(items=own, name=entry.name * (name == owner), shared=(owner, place))
                )
        return {
            name: OutageList(source="outages", entries=tuple(own), deployed=True)
            for name, own in entries.items()
        }

    def notes(self, value: OutageList, scope: Scope) -> Iterable[str]:
        return [*matched(value, _with_all_periods(scope))[1], *assumed(scope.case)]


def _with_all_periods(scope: Scope) -> Scope:
    """A row counts as in service if it is so in any period."""
    return scope._replace(case=scope.day.case, ties=scope.day.ties) if scope.day and scope.centre else scope


OPTION = Outages()
