"""An operator's day: start a run, wait for it, and fetch a centre's own result."""

import shlex
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import httpx
from pydantic import ValidationError

from tieline._core.errors import InputError, NoResult
from tieline._core.names import folded, meant, tidy
from tieline._core.wording import listed, name_problem, problems_of
from tieline._io.intervals import same_interval
from tieline._io.matpower.case import Case
from tieline._io.matpower.rows import KIND_OF
from tieline._io.profile.record import Profile
from tieline._operations.operator.centre import Centre, Unreachable
from tieline._operations.operator.client import operator_client
from tieline._operations.site.config import DATA_FILE
from tieline._operations.site.data import data_of
from tieline._operations.site.interval import as_used
from tieline._operations.status.agent import STORE_FAILED, AgentStatus, RunRequest, RunStarted
from tieline._protocol.wire.message import Refusal
from tieline._results.assemble import centre_result
from tieline._results.part import RegionResult
from tieline._results.periods import differences
from tieline._results.result import ResultFile

_POLL_SECONDS = 0.05
_STARTING_SECONDS, _RESTARTING_SECONDS = 15.0, 60.0  # for the centre's own agent to answer
_SLOW_SECONDS = 2.0  # a neighbour that takes longer is named

Tell = Callable[[str], None]


def run_request(
    centre: Centre,
    known: Iterable[str],
    interval: str | None,
    without: Iterable[str],
    *,
    warm: bool,
    horizon: bool = False,
) -> RunRequest:
    """Refuses a run that cannot be had. An absent centre need not be a neighbour of this one."""
    region = centre.region
    names = {folded(name): name for name in (*known, *region.contacts, region.name)}
    absent = [names.get(folded(name), tidy(name)) for name in without]
    for name in absent:
        if folded(name) not in names and (slip := meant(name, names.values())):
            raise InputError(f"--without {name}: is almost {slip!r}; is that meant?")
    if missing := [
        name
        for name in ((horizon and region.horizon) or region).neighbours
        if name not in (*centre.config.neighbours, *absent)
    ]:
        raise InputError(
            f"region {region.name} has no card of {listed(missing)}; give that to `tieline site join`"
        )
    if interval is not None and (problem := name_problem(interval, "interval")):
        raise InputError(f"--interval: {problem}")
    try:
        return RunRequest(warm=warm, interval=interval, without=tuple(absent), horizon=horizon)
    except ValidationError as error:
        raise InputError(*(f"--{problem}" for problem in problems_of(error))) from None


def start_run(centre: Centre, request: RunRequest, tell: Tell) -> int:
    """Starts a run. One under way is waited for, or cancelled if it is stuck and centres are left out."""
    watch = _StoreWatch(centre)
    while True:
        _status(centre, _STARTING_SECONDS)
        response = _ask(centre, "POST", "/v1/runs", request.model_dump_json(exclude_defaults=True))
        if response.is_success:
            with suppress(ValidationError):
                return RunStarted.model_validate_json(response.content).run
        detail = _detail(response)
        if response.status_code == 422:
            raise InputError(f"region {centre.region.name}: {detail}")
        if response.status_code != 409:
            raise _failure(centre, detail)
        status = watch.status()
        if request.without and status.waiting_for and set(request.without) - set(status.without):
            fate = "is cancelled" if cancel(centre, status.run) else "is too near its end to be cancelled"
            tell(f"run {status.run} waits for region {listed(status.waiting_for)}, and {fate}")
        elif not status.ended:
            tell(f"waiting for run {status.run} to end")
        elif status.next:
            tell(f"waiting: {detail}")
        time.sleep(5 * _POLL_SECONDS)


def cancel(centre: Centre, run: int) -> bool:
    """Returns False if it is too late."""
    if (response := _ask(centre, "DELETE", f"/v1/runs/{run}")).is_server_error:
        raise _failure(centre, _detail(response), f"Run {run} could not be cancelled")
    return response.is_success


def await_run(
    centre: Centre, run: int, tell: Tell, on_progress: Callable[[int, float], None] | None
) -> RegionResult:
    """Waits for a run's result. If the run starts again, it waits for the new one."""
    since, watch = time.monotonic(), _StoreWatch(centre)
    while True:
        status = watch.status()
        if status.run > run or status.ended:
            if (part := centre.result(run)) is None:
                raise NoResult(f"region {status.region} has no run {run}")
            if not part.next_run:
                return part
            run = part.next_run if centre.result(part.next_run) else status.run
        elif status.message.startswith(STORE_FAILED):
            pass  # No neighbour is to blame.
        elif status.waiting_for and time.monotonic() - since > _SLOW_SECONDS:
            for name in status.waiting_for:
                problem = status.neighbours[name].problem if name in status.neighbours else None
                advice = f". To solve without it, press Ctrl-C and add --without {shlex.quote(name)}"
                advice *= not status.assesses
                tell(f"waiting for region {name}" + (f": {problem}{advice}" if problem else ""))
        elif on_progress and status.residual is not None:
            on_progress(status.iteration, status.residual)
        time.sleep(_POLL_SECONDS)


def result_of(centre: Centre, run: int | None, interval: str | None, patience: float) -> RegionResult:
    """Fetches the result of that run, or else of the latest, with that label if one is given."""
    name, runs = centre.region.name, centre.runs().runs
    rows = [row for row in runs if run in (None, row.run)]
    if interval is not None:  # A study is that interval's result only if it has no other.
        rows = sorted(
            (row for row in rows if same_interval(interval, row.interval)), key=lambda r: not r.what_if
        )
    found = [row.run for row in rows]
    if not found:
        wanted = f"run {run}" if run else f"run of interval {interval!r}" if interval else "run yet"
        raise NoResult(
            f"region {name} has no {wanted}" + "; `tieline site runs` lists those it has" * bool(runs)
        )
    deadline, number = time.monotonic() + patience, found[-1]
    while (part := centre.result(number)) is None or (part.next_run and not run):
        if part:  # It has started again, as the centre's next run.
            number = min(row.run for row in centre.runs().runs if row.run > part.run)
        elif time.monotonic() > deadline:
            raise NoResult(f"run {number} has not ended in region {name}")
        time.sleep(_POLL_SECONDS)
    return part


def own_result(folder: Path, part: RegionResult) -> tuple[ResultFile, Case | None, Profile | None]:
    """Gives a centre's result. If the folder has them, also its case and any profile as that run had them."""
    data = data_of(folder, part.grid)
    data = data and as_used(folder, data, part.interval, part.data)
    indices = {KIND_OF[table].key: rows for table, rows in data.indices.items()} if data else {}
    result = centre_result(part, indices)
    if not (folder / DATA_FILE).exists():
        note = "this folder was not made by `tieline site`, so its angles may be turned from the reference"
        result = result.model_copy(update={"notes": [*result.notes, note]})
    profile = data.profile if data and data.profile and not any(differences(result, data.profile)) else None
    if data and profile and data.ramp_from_case and not part.starts_from:
        result = result.model_copy(update={"ramp_from_case": True})
    if data and result.converged:
        live = {tie.name for ties in (result.ties, *(p.ties for p in result.periods)) for tie in ties}
        result = result.model_copy(update={"ties_out": [t.name for t in data.ties if t.name not in live]})
    return result, data.own_case() if data else None, profile


def _failure(centre: Centre, cause: str, *outcome: str) -> NoResult:
    advice = [f"Is the disk that holds {centre.config.store} full? Free some space there"]
    return NoResult(
        ". ".join([f"region {centre.region.name}: {cause}", *advice * (STORE_FAILED in cause), *outcome])
    )


class _StoreWatch:
    """Ends a wait that the centre's own store holds up. A nearly full disk takes some writes, but no step."""

    def __init__(self, centre: Centre) -> None:
        self._centre = centre
        self._failed: tuple[tuple[int, int], float] | None = None  # at which run and round, and since when

    def status(self) -> AgentStatus:
        status = _status(self._centre, _RESTARTING_SECONDS)
        if status.message.startswith(STORE_FAILED) and not status.ended:
            if not self._failed or self._failed[0] != (status.run, status.exchanges):
                self._failed = (status.run, status.exchanges), time.monotonic()
            elif time.monotonic() - self._failed[1] > _SLOW_SECONDS:
                outcome = f"Run {status.run} stands still until then, or until its neighbours give up"
                raise _failure(self._centre, status.message, outcome)
        return status


def _status(centre: Centre, patience: float) -> AgentStatus:
    deadline = time.monotonic() + patience
    while True:
        try:
            return centre.status()
        except Unreachable as error:
            if time.monotonic() > deadline:
                raise NoResult(
                    f"region {centre.region.name}: {error}. Is its `tieline-agent` running?"
                ) from None
        time.sleep(4 * _POLL_SECONDS)


def _ask(centre: Centre, method: str, path: str, body: str = "") -> httpx.Response:
    with operator_client(centre.config, centre.url) as client:
        try:
            return client.request(method, path, content=body)
        except httpx.HTTPError as error:
            raise NoResult(f"region {centre.region.name}: no answer at {client.base_url} ({error})") from None


def _detail(response: httpx.Response) -> str:
    try:
        return Refusal.model_validate_json(response.content).detail
    except ValidationError:
        return f"its agent answers {response.status_code}"
