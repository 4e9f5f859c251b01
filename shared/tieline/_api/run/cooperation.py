"""What cooperation is worth to each region. A centre needs only its own case and its own result."""

from collections.abc import Mapping

import numpy as np

from tieline._algorithms.settings import Private, Settings
from tieline._core.errors import InputError
from tieline._io.matpower.case import Case
from tieline._io.matpower.interfaces import interfaces
from tieline._io.matpower.islands import without_dead
from tieline._io.matpower.rows import KIND_OF, whole
from tieline._io.options.chosen import Chosen
from tieline._io.scope import Scope
from tieline._io.ties.split import Part, split_case
from tieline._network.causes import causes, shortfalls
from tieline._network.dispatch import by_node
from tieline._network.objective import objective_in
from tieline._network.shedding import PRICE_KEY
from tieline._results.output.shedding import amount
from tieline._results.output.trade import Worth, balances
from tieline._results.result import ResultFile

_NO_FILE = "its extension is needed to solve it; give that to `Result.cooperation`, as extend=."


def cooperation(result: ResultFile, case: Case, private: Mapping[str, Private]) -> list[Worth]:
    """A region keeps its extension when it is alone, with its ties' flows at 0."""
    if result.periods:
        raise InputError(
            "cooperation: is not worked out for a result with periods or stores; "
            'tables()["settlement"] has each region\'s trade and its cost with it'
        )
    if (objective := objective_in(result.options)) == "losses":
        raise InputError("cooperation: settles trade in money, which --objective losses does not give")
    also = {name: result.options.get(name) for name in (PRICE_KEY, "controls")}
    chosen = Chosen.read({"objective": objective, **also})
    if result.region:
        parts = {result.region: Part(case, {})}
    else:
        parts = split_case(case, {node: bus.region for node, bus in by_node(result).items()}).parts
    rows, extended = [], {row.region for row in result.extension}
    for balance in balances(result):
        mine = private.get(balance.region, Private())
        unknown = balance.region in extended and not mine.additions
        stands, alone, why_not = (
            (None, None, _NO_FILE) if unknown else _alone(parts[balance.region], mine, chosen)
        )
        own, paid = balance.cost_per_hour, balance.import_value_per_hour - balance.export_value_per_hour
        saving = None if alone is None else alone - own - paid
        rows.append(Worth(balance.region, stands, alone, own, paid, own + paid, saving, why_not))
    return rows


def _alone(own: Part, private: Private, chosen: Chosen) -> tuple[bool | None, float | None, str]:
    from tieline._algorithms.central import solve_centrally

    case = without_dead(own.case)
    grid = whole(case).model_copy(update={"interfaces": interfaces(case, own.indices.get("branch", ()))})
    grid = chosen.in_period(grid, Scope(case)).model_copy(update={"moves": [], "options": chosen.recorded()})
    for (
        table,
        indices,
    ) in own.indices.items():  # an extension knows the rows by their numbers in the whole case
        rows = getattr(grid, key := KIND_OF[table].key)
        grid = grid.model_copy(update={key: rows.replace(index=np.array(indices, int)[rows.index - 1])})
    if indices := own.indices.get("branch", []):
        rows = grid.controls
        grid = grid.model_copy(update={"controls": rows.replace(index=np.array(indices)[rows.index - 1])})
    loads = [*(b.pd_mw or b.qd_mvar for b in grid.buses), *(b.pd_mw for b in grid.dc_buses)]
    if not (grid.generators or any(loads)):
        return True, 0.0, ""  # it only passes power on, and would be switched off
    if proofs := shortfalls([grid]):
        return False, None, " ".join(proofs[:3])
    added = [private.additions] if private.additions else []
    part = solve_centrally(grid, Settings(method="central"), additions=added, solver_name=private.solver)
    if part.status == "converged":
        lacks = {"shed": part.dispatch.shed_mw, "spill": part.dispatch.spilled_mw}
        what = " and ".join(f"{verb} {amount(mw)} MW" for verb, mw in lacks.items() if mw)
        return not what, part.dispatch.cost, what and f"It would {what}, which its cost includes."
    why_not = " ".join(causes([grid])[:3]) or part.message
    why_not += " Its extension's constraints count too." * any(one.constraints for one in added)
    return False if part.status == "infeasible" else None, None, why_not
