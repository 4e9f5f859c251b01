"""Where the tap changers and phase shifters are to stand."""

from tieline._network.equipment.control import CONTROL
from tieline._results.output.page import grid
from tieline._results.output.sections.section import Section, Subject, folded, hint, note
from tieline._results.output.tables import equipment_rows


def controls(of: Subject) -> Section | None:
    if not of.whole.converged or not (of.result.controls or of.whole.stepped):
        return None
    rows = equipment_rows(CONTROL, of.result, of.case, [column.name for column in CONTROL.columns])
    shown = [k for k, column in enumerate(CONTROL.columns) if any(row[k] not in (None, "") for row in rows)]
    headers = {CONTROL.columns[k].header: CONTROL.columns[k].form for k in shown}
    parts = [hint("A tap is the ratio at the from bus, in p.u. A positive shift delays the to bus.")] * bool(
        rows
    )
    parts.append(folded("Transformers", grid(headers, [[row[k] for k in shown] for row in rows]), 30))
    if stepped := of.whole.stepped:
        parts.insert(0, note(str(stepped), bad=stepped.objective is None))
    return Section("controls", f"Taps and phase shifters{of.when}", parts)
