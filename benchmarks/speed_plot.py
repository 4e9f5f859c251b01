"""The figures of benchmarks/speed.py, against the number of buses and of regions."""

from pathlib import Path
from typing import Any

PANELS = {
    "ratio": "critical path ÷ baseline",
    "wall": "wall time on one core ÷ baseline",
    "exchanges": "exchanges",
    "bytes": "bytes sent",
}
COLOURS = {
    "sadmm": "C0",
    "sadmm-lean": "C4",
    "newton": "C1",
    "central": "black",
    "newton, one region": "C2",
    "PYPOWER": "grey",
}


def plot(runs: dict[str, list[dict[str, Any]]], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = [
        (runs[part], axis) for part, axis in (("cases", "buses"), ("regions", "regions")) if runs.get(part)
    ]
    if not rows:
        return
    figure = Figure(figsize=(13, 3.2 * len(rows)), layout="constrained")
    for (found, axis), panels in zip(
        rows, figure.subplots(len(rows), len(PANELS), squeeze=False), strict=True
    ):
        for (field, title), panel in zip(PANELS.items(), panels, strict=True):
            for method, colour in COLOURS.items():
                points = sorted(
                    (r[axis], r[field])
                    for r in found
                    if _label(r) == method and r[field] and r["status"] == "converged"
                )
                if points:
                    panel.loglog(*zip(*points, strict=True), "o-", color=colour, label=method)
            ticks = sorted({run[axis] for run in found})
            panel.set(title=title, xlabel=axis, visible=panel.has_data())
            panel.set_xticks(ticks, map(str, ticks))
            panel.set_xticks([], minor=True)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(COLOURS))
    figure.savefig(path, dpi=90)


def _label(run: dict[str, Any]) -> str:
    return "newton, one region" if (run["method"], run["regions"]) == ("newton", 1) else run["method"]
