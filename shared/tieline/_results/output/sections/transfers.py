"""The borders' limits, and the moves from the market schedule."""

from tieline._results.output.sections.section import Section, Subject, folded, hint, table
from tieline._results.output.transfers import move_table, transfer_table


def borders(of: Subject) -> Section | None:
    if not (of.whole.converged and (rows := transfer_table(of.day)).rows):
        return None
    how = hint(
        "A border's power is measured where it leaves the first region. A shadow price is what raising the "
        "limit that binds by 1 MW would save per hour, so it is negative at a lower limit."
    )
    return Section("borders", "Borders and interfaces" + ", in all periods" * of.several, [how, table(rows)])


def moves(of: Subject) -> Section | None:
    if not (of.whole.converged and any(moment.result.moves for moment in of.day)):
        return None
    rows = move_table(of.day)
    part = folded("Units that move", rows) if rows.rows else hint("Every unit keeps its schedule.")
    return Section("redispatch", "Redispatch" + ", in all periods" * of.several, [part])
