"""`--borders`: limits on what flows between regions."""

from collections.abc import Iterable, Mapping
from typing import Any

from tieline._core.errors import InputError
from tieline._core.table import Table
from tieline._core.wording import first_of, listed
from tieline._io.border_file import BorderRow, read_borders
from tieline._io.options.option import Option
from tieline._io.profile.borders import Given, is_of, resolved
from tieline._io.scope import Scope
from tieline._io.ties.split import Split
from tieline._network.borders import ends_of, homes_of, idle_problems, tie_ends
from tieline._network.equipment.border import BORDER, Border
from tieline._network.region import Region
from tieline._network.snapshots import Snapshot

Rows = tuple[BorderRow, ...]


class Borders(Option[Rows]):
    stored = Rows

    def read(self, given: Any) -> Rows:
        return read_borders(given)

    def applied(self, value: Rows, region: Region, scope: Scope) -> Region:
        if not (given := _given(value, scope)):
            return region
        ties = tie_ends(region, homes_of(region) if scope.centre else scope.homes)
        rows = Table.of(
            Border,
            (
                Border(
                    **row.model_dump(exclude={"place"}),
                    ends=ends_of(ties, row.from_region, row.to_region),
                    enforced=scope.centre in (None, row.from_region),
                )
                for row, _ in given
            ),
        )
        snapshots = list(region.snapshots)
        for k, limits in enumerate(zip(*(periods for _, periods in given), strict=True)):
            low, high = zip(*limits, strict=True)
            then = Table.filled(Border, {"index": rows.index, "min_mw": low, "max_mw": high})
            changes = Snapshot.between("", 1.0, {BORDER.key: (rows, then)}).changes
            snapshots[k] = snapshots[k].model_copy(update={"changes": (*snapshots[k].changes, *changes)})
        region = region.model_copy(update={BORDER.key: rows, "snapshots": tuple(snapshots)})
        if problems := first_of(idle_problems(region), "the borders", 5):
            raise InputError(*problems)
        return region

    def split(self, value: Rows, split: Split, scope: Scope) -> Mapping[str, Rows]:
        """A border that only the profile has gets a row too, so that all centres number it alike."""
        rows = [row for row, _ in _given(value, scope)]
        return {centre: own for centre in split.parts if (own := tuple(r for r in rows if is_of(r, centre)))}

    def notes(self, value: Rows, scope: Scope) -> Iterable[str]:
        nets = {row.from_region: (row, own) for row, own in _given(value, scope) if not row.to_region}
        if len(nets) > 1 and nets.keys() == set(scope.homes.values()):
            periods = zip(*(own or [(row.min_mw, row.max_mw)] for row, own in nets.values()), strict=True)
            if any(all(low == high is not None for low, high in limits) for limits in periods):
                yield (
                    "every region's net position is fixed, so the ties must lose exactly their sum, which "
                    "may be costly or impossible. Leave one free, to make room for the ties' losses"
                )
        if scope.centre and (others := [row.place for row in value if not is_of(row, scope.centre)]):
            yield f"{listed(others, 3)}: ignored, as no border of {scope.centre}"


def _given(rows: Rows, scope: Scope) -> list[Given]:
    regions = set(scope.homes.values())
    if scope.centre:
        regions = {scope.centre, *(name for tie in scope.ties for name in tie.regions)}
    return resolved(rows, scope.day.profile if scope.day else None, regions, scope.centre)


OPTION = Borders()
