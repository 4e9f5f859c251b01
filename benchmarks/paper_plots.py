"""The paper's figures, for the stand-in cases."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from support.paper_study import PAPER_STOP, Outcome

STATES = {"u_kv": "DC voltage, kV", "i_ka": "DC current, kA", "tap": "Tap", "angle_degree": "Angle, degrees"}


def plot_residuals(cases: dict[str, dict[str, Outcome]], path: Path) -> None:
    figure = Figure(figsize=(4.4 * len(cases), 3.8), layout="constrained")
    panels = figure.subplots(1, len(cases), squeeze=False, sharey=True)[0]
    for panel, (case, methods) in zip(panels, cases.items(), strict=True):
        for method, outcome in methods.items():
            style = ":" if method == "sadmm-fixed" else "-"  # it lies on `sadmm-paper`
            panel.loglog(np.arange(outcome.iterations) + 1, outcome.row["residuals"], style, label=method)
        panel.axhline(PAPER_STOP, color="grey", linewidth=0.8)
        panel.set(title=case, xlabel="Iteration")
    panels[0].set_ylabel("Γ")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=90)


def plot_dispatch(cases: dict[str, Outcome], path: Path) -> None:
    figure = Figure(figsize=(14, 2.5 * len(cases)), layout="constrained")
    rows = figure.subplots(len(cases), 1 + len(STATES), squeeze=False, width_ratios=[3, *[1] * len(STATES)])
    for panels, (case, outcome) in zip(rows, cases.items(), strict=True):
        central, ours = (
            {"units": row["units"]} | row["converters"] for row in (outcome.central, outcome.row)
        )
        titles = {"units": f"{case}: unit outputs, MW"} | STATES
        for panel, (field, title) in zip(panels, titles.items(), strict=True):
            places = np.arange(len(central[field])) + 1
            panel.bar(places, central[field], color="lightgrey", label="central")
            panel.plot(places, ours[field], ".", color="C0", label=outcome.run.method)
            panel.set(title=title, xlabel="Unit" if field == "units" else "Converter")
            panel.locator_params(axis="x", integer=True)
    figure.legend(*rows[0][0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=80)
