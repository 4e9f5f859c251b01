"""A result as flat tables, the same in CSV files and in pandas."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from tieline._core.errors import InputError
from tieline._core.wording import listed
from tieline._io.matpower.case import Case
from tieline._io.matpower.digest import PRICES, changed_tables
from tieline._io.matpower.rows import KIND_OF, field_of, names_of
from tieline._io.profile.record import Profile
from tieline._network.dispatch import Added
from tieline._network.equipment.branch import BRANCH
from tieline._network.equipment.control import CONTROL
from tieline._network.equipment.kind import Equipment
from tieline._network.equipment.registry import KINDS
from tieline._results.output import outage_rows, shedding
from tieline._results.output.binding import Limit, binding_limits
from tieline._results.output.trade import (
    Balance,
    Settlement,
    Tie,
    Totals,
    balances,
    settlements,
    ties,
    totals,
)
from tieline._results.periods import Moment, differences, moments
from tieline._results.result import ResultFile

if TYPE_CHECKING:
    import pandas as pd

_HEADERS = {
    "periods": " ".join(Totals._fields),
    "settlement": " ".join(Settlement._fields),
    "regions": " ".join(Balance._fields),
    "ties": " ".join(Tie._fields),
    **{
        kind.key: " ".join((*(column.name for column in kind.columns), *kind.shadow_columns))
        for kind in KINDS
    },
    "limits": " ".join(Limit._fields),
    **outage_rows.HEADERS,
    **shedding.HEADERS,
    "extension": " ".join(Added.model_fields),
    "history": "iteration residual dual_residual",
    "summary": "format_version case status method objective_per_hour iterations exchanges residual wall_s"
    " critical_path_s messages_sent values_sent bytes_sent message notes started_at region run interval",
}


def _headings(fields: Sequence[str]) -> list[str]:
    """A row's number in the case has one name in all tables, as in the JSON file."""
    return ["index" if name == "number" else name for name in fields]


COLUMNS = {name: _headings(header.split()) for name, header in _HEADERS.items()}
OF_A_DAY = ("periods", "settlement")
_UNTIMED = ("settlement", "extension", "history", "summary")


def columns_of(name: str, day: bool) -> list[str]:
    """A day's tables begin with the time, and its objective is not per hour."""
    if not day:
        return COLUMNS[name]
    columns = ["objective" if column == "objective_per_hour" else column for column in COLUMNS[name]]
    return columns if name in _UNTIMED else ["time", *columns]


def is_shadow_price(column: str) -> bool:
    return column.startswith(("mu_", "shadow_price"))


def table_rows(
    result: ResultFile, case: Case | None, profile: Profile | None = None
) -> dict[str, Sequence[Sequence[Any]]]:
    """The rows under `columns_of`. The case adds the names; with a day's profile, all limits too."""
    extension, day = (
        [_fields(row, COLUMNS["extension"]) for row in result.extension],
        moments(result, case, profile),
    )

    def each(rows: Callable[[Moment], Sequence[Sequence[Any]]]) -> list[Sequence[Any]]:
        return [(moment.time, *row) if result.periods else row for moment in day for row in rows(moment)]

    def equipment(kind: Equipment[Any, Any]) -> list[Sequence[Any]]:
        return each(lambda moment: equipment_rows(kind, moment.result, case, COLUMNS[kind.key]))

    def of_outages(name: str) -> list[Sequence[Any]]:
        return each(lambda moment: outage_rows.outage_rows(name, moment.result))

    def curtailed(name: str) -> list[Sequence[Any]]:
        return each(lambda moment: shedding.shedding_rows(name, moment.result, case))

    summed: dict[str, Sequence[Sequence[Any]]] = {}
    if result.periods:
        summed = {"periods": each(lambda moment: [totals(moment)]), "settlement": settlements(day)}
    return {
        **{name: curtailed(name) for name in shedding.HEADERS if result.shed is not None},
        **summed,
        "regions": each(lambda moment: balances(moment.result)),
        "ties": each(lambda moment: ties(moment.result, case)),
        **{kind.key: rows for kind in KINDS if (rows := equipment(kind)) or not kind.if_used},
        "limits": each(lambda moment: binding_limits(moment.result, moment.case)),
        **{name: of_outages(name) for name in outage_rows.HEADERS if result.secure is not None},
        **({"extension": extension} if extension else {}),
        "history": [_fields(row, COLUMNS["history"]) for row in result.history],
        "summary": [
            (
                result.format_version,
                case.name if case else "",
                *_fields(result, ["status", "method", "objective", "iterations", "exchanges", "residual"]),
                *_fields(result.seconds, ["wall", "critical_path"]),
                *_fields(result.traffic, ["messages", "values", "bytes"]),
                result.message,
                "; ".join([*result.notes, *[str(result.stepped)] * bool(result.stepped)]),
                *_fields(result, ["started_at", "region", "run", "interval"]),
            )
        ],
    }


def equipment_rows(
    kind: Equipment[Any, Any], result: ResultFile, case: Case | None, columns: Sequence[str]
) -> list[list[Any]]:
    home = {bus.bus: bus.region for bus in result.buses}
    names = names_of(case, BRANCH if kind is CONTROL else kind) if case else {}
    return [
        [known[column] for column in columns]
        for out in getattr(result, kind.key)
        for record in kind.records(out)
        if (
            known := {
                "name": names.get(record[kind.number], ""),
                "region": home.get(record.get("bus", -1), ""),
            }
            | record
        )
    ]


def data_frame(rows: Sequence[Sequence[Any]], columns: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=_headings(columns))


def data_frames(
    result: ResultFile, case: Case | None, profile: Profile | None = None
) -> "dict[str, pd.DataFrame]":
    check_match(result, case, profile)
    tables, day = table_rows(result, case, profile), bool(result.periods)
    frames = {name: data_frame(rows, columns_of(name, day)) for name, rows in tables.items()}
    # Numbers even where no line has a rating, or no limit a price.
    return {
        name: frame.astype({c: float for c in COLUMNS[name] if c == "loading_percent" or is_shadow_price(c)})
        for name, frame in frames.items()
    }


def check_match(result: ResultFile, case: Case | None, profile: Profile | None = None) -> None:
    """Refuses a case or a profile that the result is not from, or that has changed since it was solved."""
    # A run that failed may have no periods.
    if profile and result.converged and (cause := next(differences(result, profile), None)):
        raise InputError(f"{profile.source}: is not the profile of this result: {cause}")
    if case is None:
        return
    fits = {
        kind.key: {tuple(getattr(out, field) for field in fields) for out in getattr(result, kind.key)}
        <= set(zip(*(field_of(case, table, field) for field in fields), strict=True))
        for table, kind in KIND_OF.items()
        if (
            fields := [
                name
                for name in (kind.number, *kind.terminals)
                if name in kind.out.model_fields and kind.out.model_fields[name].is_required()
            ]
        )
    }
    if wrong := [rows for rows, fit in fits.items() if not fit]:
        raise InputError(f"{case.source}: is not the case of this result: the {', '.join(wrong)} differ")
    if changed := changed_tables(result.case_digests, case):
        raise InputError(
            f"{case.source}: is not the case of this result: {listed(changed)} changed after the solve; "
            f"give the case as it was solved{', with its --costs' * bool(PRICES & {*changed})}, "
            "or solve it again"
        )


def _fields(row: object, names: Sequence[str]) -> list[Any]:
    return [getattr(row, name) for name in names]
