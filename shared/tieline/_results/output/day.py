"""A day's curves, which the report and `plot_day` both draw."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from tieline._core.arrays import Floats
from tieline._core.wording import printable
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.matpower.rows import KIND_OF, rows_of
from tieline._network.equipment.line import Line
from tieline._network.equipment.registry import LINES, NAMED
from tieline._results.output.trade import balances, ties
from tieline._results.periods import Moment

# The first eight are the report's own.
_COLOURS = (
    *("#1f66c1", "#d9660b", "#16875a", "#b8368f", "#6b4fc9", "#0d8ea3", "#cc3340", "#8a7412"),
    *("#8db8ee", "#f5b57a", "#85d1ac", "#eba0d3", "#b8a8ee", "#7fd5e2", "#f0a0a6", "#d4c465"),
)
_INK, _GREY, _PALE = "#1c2430", "#66758a", "#d5dae2"
# What is stacked on the regions' generation.
_LAYERS = {"Stores": _GREY, "Net import": _PALE, "Spilled": "#7a4a1e", "Load shed": "#e3001b"}
_PER_MWH = "per MWh"
_MOST_LINES, _MOST_TICKS = 8, 6
_TICK_HOURS = (0.25, 0.5, 1, 2, 4, 6, 12, 24, 48, 96, 168)


class Series(NamedTuple):
    """A value for each period; or, if it is not held through them, one for each edge between them.

    With `base` it is an area. A limit is dashed. One with no label is not in the key.
    """

    label: str
    colour: str
    values: Floats
    base: Floats | None = None
    is_limit: bool = False


class Panel(NamedTuple):
    title: str
    unit: str
    series: list[Series]


class DayCurves(NamedTuple):
    """`edges` and the ticks' places are in hours from the start."""

    edges: Floats
    ticks: dict[float, str]
    x_title: str
    panels: list[Panel]

    def points(self, values: Floats) -> tuple[Floats, Floats]:
        if len(values) == len(self.edges):
            return self.edges, values
        return np.repeat(self.edges, 2)[1:-1], np.repeat(values, 2)


def day_curves(day: Sequence[Moment], case: Case | None) -> DayCurves:
    """Of a converged result. The case adds the ties' names and the stores' sizes."""
    edges = np.r_[0, np.cumsum([moment.hours for moment in day])]
    panels = [*_regions(day), *_ties(day, case), *_stores(day, case)]
    ticks = dict(_ticks([moment.time for moment in day], edges))
    return DayCurves(edges, ticks, f"{edges[-1]:g} hours from {printable(day[0].time, 32)}", panels)


def span(series: Sequence[Series], unit: str) -> tuple[float, float]:
    """The ends of a panel's axis. All but prices have 0 between them."""
    values = np.concatenate([own for one in series for own in (one.values, one.base) if own is not None])
    low, high = float(values.min()), float(values.max())
    low, high = (low, high) if unit == _PER_MWH else (min(low, 0.0), max(high, 0.0))
    margin = max(0.04 * (high - low), 1e-3 * abs(high), 0.01)
    return low - margin * (low != 0), high + margin


def _by_name(day: Sequence[Moment]) -> defaultdict[str, Floats]:
    return defaultdict(lambda: np.zeros(len(day)))


def _regions(day: Sequence[Moment]) -> Iterator[Panel]:
    made, prices, more = _by_name(day), _by_name(day), _by_name(day)
    for k, (_, _, result, _) in enumerate(day):
        for row in balances(result):
            made[row.region][k] = row.generation_mw
            prices[row.region][k] = np.mean([bus.lam_p for bus in result.buses if bus.region == row.region])
        for store in result.storage:
            more["Stores"][k] += store.p_mw
        if result.spilled_mw:
            more["Spilled"][k] = -result.spilled_mw
        for tie in result.ties:
            more["Net import"][k] -= tie.p_mw
        if result.shed_mw:
            more["Load shed"][k] = result.shed_mw
    largest = set(sorted(made, key=lambda name: -abs(made[name].sum()))[: len(_COLOURS)])
    colours = dict(zip([name for name in made if name in largest], _COLOURS, strict=False))
    labels = {name: "Region " * name.isdigit() + _label(name) for name in colours}
    layers = [(labels[name], colour, made[name]) for name, colour in colours.items()]
    if others := [made[name] for name in made if name not in largest]:
        layers.append((f"{len(others)} more", _PALE, np.sum(others, axis=0)))
    layers += [(name, colour, more[name]) for name, colour in _LAYERS.items() if name in more]
    # What takes power in hangs below the axis.
    areas, above, below = [], np.zeros(len(day)), np.zeros(len(day))
    for label, colour, values in layers:
        base = np.where(values < 0, below, above)
        areas.append(Series(label, colour, base + values, base))
        above, below = above + values.clip(0), below + values.clip(max=0)
    yield Panel("Dispatch by region", "MW", [*areas, Series("Load and losses", _INK, above + below)])
    low, high = (np.array([f(bus.lam_p for bus in m.result.buses) for m in day]) for f in (min, max))
    means = [Series(labels[name], colour, prices[name]) for name, colour in colours.items()]
    yield Panel(
        "Prices: the mean of each region's buses", _PER_MWH, [Series("All buses", _PALE, high, low), *means]
    )


def _ties(day: Sequence[Moment], case: Case | None) -> Iterator[Panel]:
    flows, loadings, labels = _by_name(day), _by_name(day), {}
    for k, moment in enumerate(day):
        links = dict(_link_loadings(moment))
        for tie in ties(moment.result, case):
            key = f"{tie.kind} {tie.number} {tie.name}"
            name = tie.name or f"{NAMED[tie.kind].title} {tie.number}"
            labels[key] = f"{_label(name)}, {_label(tie.from_region, 12)} → {_label(tie.to_region, 12)}"
            flows[key][k] = tie.p_from_mw
            linked = links.get(tie.name if tie.number is None else (tie.kind, tie.number))
            if (percent := linked if tie.loading_percent is None else tie.loading_percent) is not None:
                loadings[key][k] = percent
    rated = sorted(loadings, key=lambda key: (-round(loadings[key].max()), -loadings[key].mean()))
    free = sorted((key for key in flows if key not in loadings), key=lambda key: -np.abs(flows[key]).max())
    rated = rated[: _MOST_LINES - min(len(free), _MOST_LINES // 2)]
    shown = dict(zip([*rated, *free][:_MOST_LINES], _COLOURS, strict=False))
    if shown:
        title = "Tie flows" + f": the {len(shown)} most loaded of {len(flows)}" * (len(shown) < len(flows))
        yield Panel(title, "MW", [Series(labels[key], colour, flows[key]) for key, colour in shown.items()])
    if rated:
        lines = [Series(labels[key], shown[key], loadings[key]) for key in rated]
        rating = Series("Rating", _INK, np.full(len(day), 100.0), is_limit=True)
        yield Panel("Ties against their ratings", "%", [*lines, rating])


def _link_loadings(moment: Moment) -> Iterator[tuple[object, float]]:
    """A DC link has no rating, but the first of its ranges is on the current or the power that it carries."""
    direct = {kind.tie_kind for kind in LINES if kind.direct}
    first: list[tuple[object, Any]] = [
        (t.name, t.ranges[0]) for t in moment.result.ties if t.kind in direct and t.ranges
    ]
    for table, kind in KIND_OF.items():
        if (
            moment.case
            and isinstance(kind, Line)
            and kind.direct
            and (outs := getattr(moment.result, kind.key))
        ):
            rows = {row.index: row for row in rows_of(moment.case, table)}
            first += [
                ((kind.name, o.index), r) for o in outs for r in islice(kind.ranges(rows[o.index], o), 1)
            ]
    for key, own in first:
        if limit := own.high if own.value >= 0 else own.low:
            yield key, 100 * abs(own.value / limit)


def _stores(day: Sequence[Moment], case: Case | None) -> Iterator[Panel]:
    energy, labels = defaultdict[int, Floats](lambda: np.zeros(len(day) + 1)), {}
    for k, moment in enumerate(day):
        for store in moment.result.storage:
            energy[store.index][k : k + 2] = store.before_mwh or 0.0, store.energy_mwh
            labels[store.index] = f"Store {store.index}, bus {store.bus}"
    shown = sorted(sorted(energy, key=lambda index: -energy[index].max())[:_MOST_LINES])
    series = []
    for index, colour in zip(shown, _COLOURS, strict=False):
        series.append(Series(labels[index], colour, energy[index]))
        if case and math.isfinite(size := case.storage[index - 1, c.ST_ENERGY_MAX]):
            series.append(Series("", colour, np.full(len(day), size), is_limit=True))
    if shown:
        title = "Stored energy" + f": the {len(shown)} fullest of {len(energy)}" * (len(shown) < len(energy))
        yield Panel(title + ", with the sizes dashed" * bool(case), "MWh", series)


def _label(name: str, most: int = 20) -> str:
    return printable(name, most)


def _ticks(times: Sequence[str], edges: Floats) -> Iterator[tuple[float, str]]:
    """At periods' starts, and few enough for a phone."""
    least = edges[-1] / _MOST_TICKS
    step = next((hours for hours in _TICK_HOURS if hours >= least), 168 * math.ceil(least / 168))
    starts = np.unique(np.searchsorted(edges, np.arange(0, edges[-1], step) - 1e-9))
    for k in starts[starts < len(times)].tolist():
        try:
            when = datetime.fromisoformat(times[k] if "-" in times[k] else "")
        except ValueError:
            yield float(edges[k]), _label(times[k], 7)
        else:
            dated = step >= 24 or (edges[-1] > 25 and not when.hour and not when.minute)
            yield float(edges[k]), f"{when.day} {when:%b}" if dated else f"{when:%H:%M}"
