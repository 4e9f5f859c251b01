"""Plots for scripts and notebooks. They need matplotlib, the extra `plot`."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from tieline._api.compare import RESIDUALS
from tieline._api.run.solve import Result
from tieline._core.errors import InputError
from tieline._core.wording import natural
from tieline._io.load import CaseSource, load_grid, load_part
from tieline._io.profile.read import ProfileSource
from tieline._results.output.day import day_curves, span
from tieline._results.output.tables import check_match
from tieline._results.periods import moments
from tieline._results.result import ResultFile

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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


def plot_prices(result: ResultFile, ax: "Axes | None" = None, *, period: int | None = None) -> "Axes":
    """The price of active power at each AC bus, region by region.

    Of a day, it is the mean over the hours, with a bar for its range; or that of one `period`, from 1.
    """
    if not result.converged:
        raise InputError(f"plot_prices: the run ended as {result.status}, so it has no prices")
    day = moments(result)
    if period is not None:
        if not (isinstance(period, Integral) and 1 <= period <= len(day)):
            raise InputError(f"period: give a number from 1 to {len(day)}, not {period!r}")
        day = day[period - 1 : period]
    series: dict[tuple[str, int], list[tuple[float, float]]] = {}
    for moment in day:
        for bus in moment.result.buses:
            series.setdefault((bus.region, bus.bus), []).append((bus.lam_p, moment.hours))
    prices: dict[str, list[tuple[float, float, float]]] = {}
    for key in sorted(series, key=lambda key: (natural(key[0]), key[1])):
        values, hours = np.transpose(series[key])
        prices.setdefault(key[0], []).append((values @ hours / hours.sum(), values.min(), values.max()))
    ax, first, middles = ax or _new_axes(), 0, []
    if result.periods:
        ax.set_title(f"Mean and range of {len(day)} periods" if len(day) > 1 else _as_text(day[0].time))
    for own in prices.values():
        places, (mean, low, high) = range(first, first + len(own)), np.transpose(own)
        (dots,) = ax.plot(places, mean, ".")
        if len(day) > 1:
            ax.vlines(places, low, high, color=dots.get_color(), alpha=0.3)
        middles.append(first + (len(own) - 1) / 2)
        first += len(own)
    step = -(-len(prices) // _MOST_LABELS)
    ax.set_xticks(middles[::step], list(map(_as_text, prices))[::step])
    ax.set(xlabel="Buses, by region", ylabel="Price per MWh")
    ax.grid(axis="y", alpha=0.3)
    return ax


def plot_day(
    result: Result,
    case: CaseSource | None = None,
    profile: "ProfileSource | None" = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """A day's dispatch by region, prices, tie flows and loadings, and stored energy, one above the other.

    The case adds the ties' names, the DC links' ratings and the stores' sizes. For those ratings, a result
    that was read from a file needs its profile too.
    """
    if not result.converged:
        raise InputError(f"plot_day: the run ended as {result.status}, so it has no day to show")
    if not result.periods:
        raise InputError("plot_day: the result has no periods; solve with profile=")
    grid = None if case is None else load_part(case) if result.region else load_grid(case)
    check_match(result, grid, periods := result._profile(profile))
    curves = day_curves(moments(result, grid, periods), grid)
    figure = figure or _pyplot().figure(figsize=(9, 0.4 + 1.9 * len(curves.panels)), layout="constrained")
    axes = figure.subplots(len(curves.panels), sharex=True, squeeze=False)[:, 0]
    for ax, (title, unit, series) in zip(axes, curves.panels, strict=True):
        key = []
        for own in series:
            x, y = curves.points(own.values)
            if own.base is None:
                drawn = ax.plot(x, y, "--" if own.is_limit else "-", color=own.colour, linewidth=1.2)[0]
            else:
                drawn = ax.fill_between(x, curves.points(own.base)[1], y, color=own.colour, linewidth=0)
            key += [(drawn, _as_text(own.label))] * bool(own.label)
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0.2, "labelspacing": 0.25}
        # matplotlib leaves out a label that begins with an underscore, so they are set afterwards.
        handles, columns = [drawn for drawn, _ in key], 1 + (len(key) > 10)
        legend = ax.legend(handles, ["x"] * len(key), frameon=False, fontsize=8, ncols=columns, **place)
        for text, (_, label) in zip(legend.get_texts(), key, strict=True):
            text.set_text(label)
        ax.set_title(title, loc="left", fontsize=10)
        ax.set(ylabel=unit, ylim=span(series, unit), xlim=(0, curves.edges[-1]))
        ax.grid(alpha=0.3)
    axes[-1].set_xticks(list(curves.ticks), list(map(_as_text, curves.ticks.values())))
    axes[-1].set_xlabel(_as_text(curves.x_title))
    return figure


def _as_text(label: str) -> str:
    """matplotlib would take what stands between two dollar signs for a formula."""
    return label.replace("$", r"\$")


def _new_axes() -> "Axes":
    return cast("Axes", _pyplot().subplots(layout="constrained")[1])


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plots need matplotlib; install it with: pip install 'tieline[plot]'") from None
    return plt
