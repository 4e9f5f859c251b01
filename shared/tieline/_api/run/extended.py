"""A result held against its extension: the user's own expressions, evaluated at the reported point."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

from tieline._api.run.options import StudyOptions
from tieline._api.run.posed import posed
from tieline._core.wording import listed, printable
from tieline._io.matpower.case import Case
from tieline._io.matpower.islands import without_dead
from tieline._io.matpower.rows import whole
from tieline._io.options.chosen import Chosen
from tieline._io.profile.periods import period_cases
from tieline._io.profile.record import Profile
from tieline._io.scope import Scope
from tieline._model.additions import Additions, slopes_of
from tieline._model.keys import Key
from tieline._model.rectangular import PARTS
from tieline._network.cut import cut
from tieline._network.equipment.registry import KEYED
from tieline._network.opf.quantities import quantity
from tieline._network.region import Region
from tieline._network.snapshots import Snapshot
from tieline._results.verify.physics import Violation

# How far off a variable may be, in per unit. The two ends of a tie agree only to the run's tolerance.
_TOLERANCE, _ON_TIES, _COST_SHARE = 1e-5, 1e-3, 1e-6
_ROWS = "extension's rows that differ"
_LIMIT, _VALUE = "extension's limit (tolerances)", "extension's value (tolerances)"


def regions_of(result: Mapping[str, Any], case: Case, profile: Profile | None = None) -> list[Region]:
    """The regions that a result was solved in. A centre's case alone has none of its ties."""
    points, final = result.get("periods") or [result], result.get("final_energy")
    # An extension's model has no outages.
    given = {name: value for name, value in (result.get("options") or {}).items() if name != "move_percent"}
    if name := result.get("region"):
        tied = [tie["bus"] for point in points for tie in point.get("ties", ())]
        chosen = Chosen.load(given, "the result")

        def region_of(period: Case) -> Region:
            period = without_dead(chosen.case(period), tied)
            return chosen.in_period(whole(period, str(name)), Scope(period))

        own = region_of(case).model_copy(update={"options": given})
        if profile is None:
            return [own]
        snapshots = []
        for k, period in enumerate(period_cases(case, profile, part=True)):
            then = region_of(period)
            tables = {key: (getattr(own, key), getattr(then, key)) for key in KEYED}
            snapshots.append(Snapshot.between(profile.times[k], profile.hours[k], tables))
        return [own.model_copy(update={"snapshots": tuple(snapshots)})]
    homes = {bus["bus"]: str(bus.get("region", "1")) for point in points for bus in point["buses"]}
    options = StudyOptions(profile=profile, final_energy=final, given=given)
    grid, assignment, *_ = posed(case, homes, options)
    return cut(grid, assignment)


def extension_violations(
    result: Mapping[str, Any], added: Mapping[str, Additions], indices: Mapping[str, Sequence[int]]
) -> list[Violation]:
    """`result` must have passed as a result. `indices` has the index that each of its rows ran under."""
    reported = {
        (row["region"], row["kind"], row["name"]): row["value"] for row in result.get("extension", ())
    }
    wanted = {(own.region, *row) for own in added.values() for row in _rows(own)}
    # A constraint or a cost can be checked on a result that was solved without it.
    lacking = [row for row in wanted - reported.keys() if row[1] == "variable"]
    odd = [
        printable(f"{kind} {name} of region {region} is not in the {place}", 120)
        for place, rows in (("result", lacking), ("file", reported.keys() - wanted))
        for region, kind, name in sorted(rows)
    ]
    found = [Violation(_ROWS, len(odd), listed(odd, 3))]
    if lacking:
        return found
    found += [Violation(_LIMIT, 0, ""), Violation(_VALUE, 0, "")]
    for own in added.values():
        given = {
            (kind, name): float(v) for (region, kind, name), v in reported.items() if region == own.region
        }
        for kind, amount, name in _errors(
            own, _values(own, result, given, indices), given, result["objective"]
        ):
            amount = math.inf if math.isnan(amount) else max(amount, 0.0)
            found.append(Violation(kind, amount, f"{name} in region {own.region}"))
    worst = {v.kind: v for v in sorted(found, key=lambda v: v.amount)}
    return [worst[kind] for kind in (_ROWS, _LIMIT, _VALUE)]


def _rows(own: Additions) -> Iterator[tuple[str, str]]:
    yield from (("constraint", row.name) for row in own.constraints)
    yield from (("variable", row.name) for row in own.variables.values() if not row.formula)
    yield from (("variable", own.names[key]) for key in own.unlisted)
    yield from [("cost", "cost")] * bool(own.cost)


def _values(
    own: Additions,
    result: Mapping[str, Any],
    given: Mapping[tuple[str, str], float],
    indices: Mapping[str, Sequence[int]],
) -> dict[Key, float]:
    """From the result's tables, which the physics has checked, wherever they have the value."""
    values, periods = defaultdict[Key, float](float), result.get("periods") or [result]
    tables = dict[tuple[int, str], dict[int, Any]]()
    for key, name in own.names.items():
        _, table, field = quantity(key.quantity)
        if table and (key.snapshot, table) not in tables:
            rows = {row[KEYED[table].number]: row for row in periods[key.snapshot].get(table, ())}
            ran_as = dict(enumerate(indices.get(table, ()), 1))
            tables[key.snapshot, table] = {ran_as.get(number, number): row for number, row in rows.items()}
        row = tables[key.snapshot, table].get(key.id) if table else None
        if row and key.quantity in PARTS:
            voltage = cmath.rect(row["vm_pu"], math.radians(row["va_degree"]))
            values[key] = (voltage.real, voltage.imag)[PARTS.index(key.quantity)]
        elif row and field:
            values[key] = float(reduce(lambda part, step: part[step], field.split("."), row))
        else:
            values[key] = given.get(("variable", name), math.nan)
    for key, variable in own.variables.items():
        values[key] = variable.formula.at(values) if variable.formula else given["variable", variable.name]
    return values


def _errors(
    own: Additions, values: Mapping[Key, float], given: Mapping[tuple[str, str], float], objective: float
) -> Iterator[tuple[str, float, str]]:
    """Each as a multiple of what the error allowed in one of its variables would make."""
    room = {key: size * (_ON_TIES if key in own.on_ties else _TOLERANCE) for key, size in own.sizes.items()}
    for key, (name, low, high, _, formula) in own.variables.items():
        if not formula:
            yield _LIMIT, max(low - values[key], values[key] - high) / room[key], name
    for row in own.constraints:
        slopes, value = slopes_of(row.body, values), row.as_written.at(values)
        allowed = max([_TOLERANCE * row.scale, *(slope * room[key] for key, slope in slopes.items())])
        yield _LIMIT, max(row.low - value, value - row.high) / allowed, row.name
        yield _VALUE, abs(value - given.get(("constraint", row.name), value)) / allowed, row.name
    if own.cost:
        cost, slopes = own.cost_as_written.at(values), slopes_of(own.cost, values)
        allowed = _COST_SHARE * max(abs(objective), 1) + sum(slopes.get(k, 0) * room[k] for k in own.on_ties)
        yield _VALUE, abs(cost - given.get(("cost", "cost"), 0.0)) / allowed, "the cost"
