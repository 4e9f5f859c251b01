"""Plots for scripts and notebooks. They need matplotlib, the extra `plot`."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from tieline._api.compare import RESIDUALS
from tieline._core.errors import InputError
from tieline._core.wording import natural
from tieline._results.result import ResultFile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 24
_LONG = 10  # the ratio of two runs' lengths from which the short one would be lost on a linear axis


def plot_convergence(
    runs: ResultFile | Iterable[ResultFile] | Mapping[str, ResultFile] | pd.DataFrame,
    ax: "Axes | None" = None,
) -> "Axes":
    """Γ by iteration, of a result, of several, of a dictionary of label to result, or of a comparison."""
    if isinstance(runs, pd.DataFrame):
        if not set(runs.index) <= set(known := runs.attrs.get(RESIDUALS, {})):
            raise InputError("plot_convergence: the data frame is not one of tieline.compare")
        # The central solve has no Γ: its residual is of another kind.
        curves = [(name, known[name]) for name in runs.index if name != "central"]
    else:
        results = [runs] if isinstance(runs, ResultFile) else runs
        labelled = results.items() if isinstance(results, Mapping) else [(r.method, r) for r in results]
        curves = [(str(label), [entry.residual for entry in r.history]) for label, r in labelled]
    ax = ax or _new_axes()
    lines = [
        ax.plot(range(1, len(curve) + 1), curve, linestyle="-" if k < 10 else "--")[0]
        for k, (_, curve) in enumerate(curves)
    ]
    lengths = [len(curve) for _, curve in curves if curve] or [1]
    ax.set(
        xlabel="Iteration",
        ylabel="Residual Γ",
        xscale="log" if max(lengths) > _LONG * min(lengths) else "linear",
    )
    if any(residual > 0 for _, curve in curves for residual in curve):
        ax.set_yscale("log", nonpositive="mask")
    for line, (label, _) in zip(lines, curves, strict=True):
        line.set_label(_as_text(label))
    ax.grid(alpha=0.3)
    if curves:
        ax.legend(handles=list(ax.lines), frameon=False)
    return ax


def plot_prices(result: ResultFile, ax: "Axes | None" = None) -> "Axes":
    """The price of active power at each AC bus, region by region."""
    if not result.converged:
        raise InputError(f"plot_prices: the run ended as {result.status}, so it has no prices")
    prices: dict[str, list[float]] = {}
    for bus in sorted(result.buses, key=lambda bus: (natural(bus.region), bus.bus)):
        prices.setdefault(bus.region, []).append(bus.lam_p)
    ax, first, middles = ax or _new_axes(), 0, []
    for own in prices.values():
        ax.plot(range(first, first + len(own)), own, ".")
        middles.append(first + (len(own) - 1) / 2)
        first += len(own)
    step = -(-len(prices) // _MOST_LABELS)
    ax.set_xticks(middles[::step], list(map(_as_text, prices))[::step])
    ax.set(xlabel="Buses, by region", ylabel="Price per MWh")
    ax.grid(axis="y", alpha=0.3)
    return ax


def _as_text(label: str) -> str:
    """matplotlib would take what stands between two dollar signs for a formula."""
    return label.replace("$", r"\$")


def _new_axes() -> "Axes":
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plots need matplotlib; install it with: pip install 'tieline[plot]'") from None
    return plt.subplots(layout="constrained")[1]
