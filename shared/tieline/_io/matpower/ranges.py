"""The ranges and steps of a case's tap changers and phase shifters, and the files' tables that give them.

In a case they are extra columns of `branch`. Equal limits are no range. Steps are a count of positions that
divide the range evenly, or a line of text with the first position's number and each one's value.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tieline._core.arrays import Mask
from tieline._core.errors import InputError
from tieline._core.limits import MAX_STEPS, WIDEST_SHIFT
from tieline._core.rules import Rules
from tieline._core.wording import listed, printable
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, Table

RANGES, PST = "branch_oltc_pst", "pst"  # PowerModels' table, and PowerModelsACDC's
RANGE_COLUMNS = c.COLUMNS["branch"][c.TM_MIN : c.TA_STEPS + 1]
_PST_HEADER = "f_bus t_bus pst_r pst_x pst_b rate_a rate_b rate_c angle pst_status angmin angmax"
PST_COLUMNS = _PST_HEADER.split()
# For taps and for shifters: the columns of the stored value, of the two limits and of the count of steps.
CHANGERS = {
    "taps": (c.TAP, c.TM_MIN, c.TM_MAX, c.TM_STEPS),
    "shifters": (c.SHIFT, c.TA_MIN, c.TA_MAX, c.TA_STEPS),
}
STEP_TABLES = {"taps": "branch_tap_table", "shifters": "branch_shift_table"}  # among a case's names


_ROUNDING = 1e-9  # of a value in a line of text


class Positions(NamedTuple):
    first: int
    number: int
    values: tuple[float, ...]  # of each; or, if they are evenly spaced, of the first and the last


def has_range(branch: Table, kinds: Collection[str] = CHANGERS) -> Mask:
    rows, found = c.widened(branch, "branch"), np.zeros(len(branch), bool)
    for _, low, high, _ in map(CHANGERS.__getitem__, kinds):
        found |= rows[:, low] != rows[:, high]
    return found


def step_tables(case: Case, row: int) -> tuple[str, ...]:
    """The row's lines of text for the tap and for the shift; none if both are empty."""
    texts = tuple(case.names[key][row] if key in case.names else "" for key in STEP_TABLES.values())
    return texts * any(texts)


def table_text(first: int, values: Sequence[float]) -> str:
    return f"{first}: {' '.join(f'{value + 0.0:.12g}' for value in values)}"


def read_steps(text: str, count: float, low: float, high: float) -> Positions | None:
    """A narrower range than a text's leaves out the positions beyond it. Raises ValueError with the cause."""
    if not text.strip():
        return Positions(1, int(count), (low, high)) if count >= 2 else None
    number, _, rest = text.partition(":")
    try:
        first, values = int(number), tuple(map(float, rest.split()))
    except ValueError:
        wanted = "the first position's number, a colon, and each one's value, as in -1: 0.95 1 1.05"
        raise ValueError(f"'{printable(text, 40)}' must be {wanted}") from None
    within = [k for k, value in enumerate(values) if low - _ROUNDING <= value <= high + _ROUNDING]
    if not 2 <= len(within) <= MAX_STEPS or within[-1] - within[0] >= len(within) or abs(first) > MAX_STEPS:
        raise ValueError(
            f"'{printable(text, 40)}' needs 2 to {MAX_STEPS} positions in a row within the range"
        )
    return Positions(first + within[0], len(within), values[within[0] : within[-1] + 1])


def check_ranges(rows: Rules) -> None:
    """Of `branch`, or of a tie table."""
    for column in RANGE_COLUMNS:
        rows.refuse(column, ~np.isfinite(rows[column]), "a finite number")
    rows.ordered("tm_{}", "ta_{}")
    rows.refuse("tm_min", (rows["tm_min"] < rows["tm_max"]) & (rows["tm_min"] <= 0), "above 0")
    for limit, sign in (("ta_min", 1), ("ta_max", -1)):
        far = (rows["ta_min"] < rows["ta_max"]) & (sign * (rows[limit] - rows["angle"]) >= WIDEST_SHIFT)
        rows.refuse(limit, far, f"within {WIDEST_SHIFT:g}° of the stored shift")
    for column in ("tm_steps", "ta_steps"):
        count = rows[column]
        wrong = np.isfinite(count) & ((count % 1 != 0) | (count < 0) | (count == 1) | (count > MAX_STEPS))
        rows.refuse(column, wrong, f"a number of positions from 2 to {MAX_STEPS}, or 0 for no steps")


def step_problems(
    branch: Table, tables: Sequence[Sequence[str]], names: Sequence[str]
) -> Iterator[tuple[int, str]]:
    """`tables` has each row's two lines of text, or none, and `names` what the file calls them."""
    for k, (row, texts) in enumerate(zip(c.widened(branch, "branch"), tables, strict=True)):
        for name, text, (_, low, high, _) in zip(names, texts, CHANGERS.values(), strict=False):
            try:
                if text and row[low] < row[high]:
                    read_steps(text, 0, row[low], row[high])
            except ValueError as error:
                yield k, f"{name} {error}"


def with_ranges(branch: Table, given: Table | None, header: Sequence[str] | None, source: str) -> Table:
    """Adds the columns of `mpc.branch_oltc_pst`. `header` is its `%column_names%` line."""
    place = f"{source}: {RANGES}"
    if given is None or given.ndim > 2 or len(given := np.atleast_2d(given)) != len(branch):
        raise InputError(
            f"{place} must have a row of numbers for each row of branch: {' '.join(RANGE_COLUMNS)}"
        )
    columns = _named(given, header or RANGE_COLUMNS[: max(given.shape[1], 4)], place)
    if unknown := [printable(name, 40) for name in columns if name not in RANGE_COLUMNS]:
        raise InputError(f"{place}: {listed(unknown)}: no such column; there are {', '.join(RANGE_COLUMNS)}")
    if lone := [
        f"{x}_min and {x}_max" for x in ("tm", "ta") if (f"{x}_min" in columns) != (f"{x}_max" in columns)
    ]:
        raise InputError(f"{place}: needs both of {lone[0]}")
    rows = c.widened(branch, "branch")
    for name, values in columns.items():
        rows[:, c.COLUMNS["branch"].index(name)] = values
    for _, low, high, count in CHANGERS.values():
        rows[np.ix_(rows[:, low] == rows[:, high], [low, high, count])] = 0.0
    return c.narrowed(rows, "branch")


def as_table(branch: Table) -> Table:
    """The rows of `mpc.branch_oltc_pst`. For PowerModels, no range is two limits at the stored value."""
    rows = branch.copy()
    rows[:, c.TAP] += rows[:, c.TAP] == 0
    for stored, low, high, _ in CHANGERS.values():
        held = rows[:, low] == rows[:, high]
        rows[held, low] = rows[held, high] = rows[held, stored]
    stepped = rows[:, [c.TM_STEPS, c.TA_STEPS]].any()
    return rows[:, c.TM_MIN : (c.TA_STEPS if stepped else c.TA_MAX) + 1]


def pst_branches(given: Table | None, header: Sequence[str] | None, source: str) -> Table:
    """The rows of `mpc.pst` as branches. Its `angmin` and `angmax` are the range of the shift."""
    place = f"{source}: {PST}"
    if given is None or given.ndim > 2:
        raise InputError(f"{place} must be a table of numbers with the columns {_PST_HEADER}")
    columns = _named(np.atleast_2d(given), header or PST_COLUMNS, place)
    if missing := [name for name in PST_COLUMNS if name not in columns and name not in ("rate_b", "rate_c")]:
        raise InputError(f"{place}: its %column_names% line lacks {listed(missing)}")
    rows = np.zeros((len(columns["f_bus"]), len(c.COLUMNS["branch"])))
    rows[:, [c.ANGMIN, c.ANGMAX]] = -360, 360
    places = [*range(c.TAP), c.SHIFT, c.BR_STATUS, c.TA_MIN, c.TA_MAX]
    for name, column in zip(PST_COLUMNS, places, strict=True):
        rows[:, column] = columns.get(name, 0.0)
    return rows


def _named(rows: Table, header: Sequence[str], place: str) -> Mapping[str, Table]:
    if rows.shape[1] != len(header) or len(set(header)) < len(header):
        names = printable(" ".join(header), 200)
        raise InputError(f"{place} has {rows.shape[1]} columns, and needs one for each of {names}")
    return dict(zip(header, rows.T, strict=True))
