"""Methods side by side, as a data frame."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from tieline._algorithms.linked.interface import Method
from tieline._algorithms.registry import method_names, name_of
from tieline._api.comparison.trials import Comparison, Figures, all_methods
from tieline._api.run.options import StudyOptions
from tieline._core.errors import InputError
from tieline._io.load import CaseSource, load_priced
from tieline._io.partition.assign import Regions
from tieline._results.output.tables import data_frame

if TYPE_CHECKING:
    import pandas as pd

RESIDUALS = "residuals"  # in a comparison's `attrs`


def compare(
    case: CaseSource,
    regions: Regions = "areas",
    methods: Iterable[str | type[Method]] | None = None,
    **settings: Any,
) -> "pd.DataFrame":
    """As `tieline compare`: a row for each method, by default all, measured against the central solve.

    Each setting goes to the methods that have it. Unless `max_iterations` or `time_limit` is given, a run
    ends after 1,000 iterations. The study options of `solve`, such as `profile`, go to all.
    """
    given = method_names() if methods is None else methods.split(",") if isinstance(methods, str) else methods
    names = list(dict.fromkeys(map(name_of, given)))
    options, own = StudyOptions.among(settings, names)
    names = all_methods(options) if methods is None else names
    comparison = Comparison(
        load_priced(case, objective=options.chosen.objective), [regions], names, own, options=options
    )
    if {trial.settings.method for trial in comparison.trials} != set(names):
        raise InputError(
            f"{comparison.case.source}: has one region, so there is nothing to compare; "
            'split it with regions=N, regions="zones", a CSV file or a dictionary'
        )
    outcomes = comparison.run()
    frame = data_frame([outcome.figures for outcome in outcomes], Figures._fields).set_index("method")
    frame = frame.loc[names].drop(columns=["regions", "setting"])
    frame = frame.astype(dict.fromkeys(("cost_per_hour", "gap_relative", "unit_error_mw", "residual"), float))
    frame.attrs[RESIDUALS] = {r.method: [entry.residual for entry in r.history] for _, r, _ in outcomes}
    return frame
