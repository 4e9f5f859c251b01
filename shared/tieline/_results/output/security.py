"""A result's outages in words."""

from collections import Counter
from collections.abc import Iterator, Sequence

from tieline._core.wording import listed
from tieline._io.matpower.case import Case
from tieline._io.matpower.rows import names_of
from tieline._network.equipment.registry import KEYED
from tieline._network.outages import ELEMENTS, OUTSIDE, TIE
from tieline._network.security import MILDEST_FIRST, UNSAFE, OutageResult, Violation, WorstLoading
from tieline._results.output.outage_rows import causes
from tieline._results.output.page import Grid, grid
from tieline._results.result import ResultFile

_KINDS = {word: KEYED[key] for key, word in ELEMENTS.items()}
_STATES = {
    "passes": "pass",
    "corrected": "corrected by moves",
    "splits": "split an island",
    "violated": "violated",
    "diverges": "diverge",
}


class Security:
    """What the summary and the report say of a result's outages. The case adds names."""

    def __init__(self, result: ResultFile, case: Case | None = None) -> None:
        self._result, self._cause = result, causes(result)
        self._names = {word: names_of(case, kind) if case else {} for word, kind in _KINDS.items()}
        self._ends = {row.index: f"{row.from_bus}–{row.to_bus}" for row in result.branches}
        self.ranked = sorted(result.outages, key=_rank, reverse=True)

    @property
    def headline(self) -> str:
        result, counts = self._result, Counter(entry.state for entry in self._result.outages)
        if not result.converged:
            return "Not secure, as the run found no dispatch."
        states = ", ".join(f"{counts[state]:,} {_STATES[state]}" for state in MILDEST_FIRST if counts[state])
        total = len(result.outages)
        text = f"{'Secure' if result.secure else 'Not secure'}. "
        text += f"Of {total:,} outage{'s' * (total > 1)}: {states}." if total else "No outage is listed here."
        if not (result.secure or any(counts[state] for state in UNSAFE)):
            text += " The fault lies in another centre."
        return text

    @property
    def cost(self) -> str:
        """Empty if the dispatch was only assessed."""
        if (cost := self._result.security_cost) is None:
            return ""
        binding = [self.outage(entry) for entry in self._result.outages if entry.binds]
        return f"Security costs {cost:z,.2f}" + f", for {listed(binding)}" * bool(binding) + "."

    @property
    def warning(self) -> str:
        splitting = [self.outage(entry) for entry in self._result.outages if entry.state == "splits"]
        return f"not secured, as each splits an AC island: {listed(splitting)}" * bool(splitting)

    def element(self, element: str, id: int | str | None) -> str:
        if element == "island":
            return f"the island of bus {id}"
        kind, name = _KINDS.get(element), self._names.get(element, {}).get(id)  # type: ignore[arg-type]
        more = name or (element == "branch" and isinstance(id, int) and self._ends.get(id))
        return f"{kind.label if kind else element} {id}" + f" ({more})" * bool(more)

    def outage(self, entry: OutageResult) -> str:
        if entry.element == OUTSIDE:
            return f"outage {entry.id} of region {entry.region}"
        # A change table's label is only a number.
        first = self.element(entry.element, entry.id)
        return f"{entry.name}: {first}" if entry.name.isdigit() else entry.name or first

    def violation(self, v: Violation) -> str:
        if v.element == OUTSIDE or v.amount is None:
            return f"a limit in region {v.region}" if v.element == OUTSIDE else self.element(v.element, v.id)
        amount = f"{v.amount:.3g}" if v.amount < 100 else f"{v.amount:,.0f}"
        return f"{self.element(v.element, v.id)}: {v.quantity} by {amount} {v.unit}".strip()

    def outages(self, entries: Sequence[OutageResult]) -> Grid:
        columns = {"Outage": "", "Region": "", "Worst in": "", "State": "", "Worst loading %": ".1f"}
        rows = [
            (
                *(self.outage(e), e.region, e.time, e.state + ", binds" * e.binds, e.worst_loading_percent),
                listed([self.violation(v) for v in e.violations], 2) if e.violations else "",
            )
            for e in entries
        ]
        return grid(columns | {"Limits exceeded": ""}, rows)

    def moves(self) -> Grid:
        columns = {"After": "", "In": "", "Set": "", "Quantity": "", "From": "z,.6g", "To": "z,.6g"}
        periods = self._result.periods if len(self._result.periods) > 1 else []
        lists = [(period.time, period.outages) for period in periods] or [("", self._result.outages)]
        rows = [
            (
                self.outage(e),
                time,
                self.element(m.element, m.id),
                m.quantity,
                round(m.before, 3),
                round(m.after, 3),
            )
            for time, entries in lists
            for e in entries
            for m in e.moves
        ]
        return grid(columns, rows)

    def loadings(self) -> Iterator[tuple[str, float, str]]:
        """Each rated branch, its worst loading and the outage that causes it; the highest first."""
        for row in sorted(self._result.worst_loadings, key=lambda row: -row.loading_percent):
            yield self._branch(row), row.loading_percent, self.outage(self._cause[row.region, row.number])

    def _branch(self, row: WorstLoading) -> str:
        return self.element("branch", row.index) if row.index else f"{TIE} {row.tie}"


def _rank(entry: OutageResult) -> tuple[bool, bool, bool, float]:
    """Those that are not survived, then those that raise the cost, then by loading."""
    unknown = 1e9 if entry.state == "diverges" else 0.0
    return (
        entry.state in UNSAFE,
        entry.binds,
        entry.state == "corrected",
        entry.worst_loading_percent or unknown,
    )
