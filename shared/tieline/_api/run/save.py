"""Writes a result, with what its report needs solved."""

from collections.abc import Mapping
from pathlib import Path

from tieline._algorithms.settings import Private
from tieline._api.run.cooperation import cooperation
from tieline._io.matpower.case import Case
from tieline._io.profile.record import Profile
from tieline._network.objective import objective_in
from tieline._results.output.trade import Worth
from tieline._results.output.write import write_result
from tieline._results.result import ResultFile


def save_result(
    result: ResultFile,
    path: Path,
    case: Case | None,
    private: Mapping[str, Private] | None = None,
    profile: Profile | None = None,
) -> None:
    def worth() -> list[Worth]:
        wanted = (len(result.regions) > 1 or result.ties) and result.converged and not result.periods
        in_money = objective_in(result.options) != "losses"
        return cooperation(result, case, private or {}) if case and wanted and in_money else []

    write_result(result, path, case, worth, profile)
