"""A status in Prometheus's text format."""

from collections.abc import Mapping
from datetime import datetime
from typing import get_args

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from tieline._operations.status.agent import Active, AgentStatus
from tieline._protocol.wire.progress import Status

_OF_REGION = {
    "run": "The latest run's number",
    "iteration": "Iterations of the latest run",
    "exchanges": "Rounds of messages of the latest run",
    "residual": "Disagreement over all links",
    "dual_residual": "Dual residual",
    "solve_seconds": "The solver's CPU time in the latest run",
    "wall_seconds": "The latest run's wall time",
    "cost": "The region's cost per hour, over a horizon its mean, if it publishes it",
    "shed_mw": "The load shed in the last good run, if the region publishes it",
    "last_good_run": "The number of the last run that converged and was no study",
    "late": "1 if the latest run was ended at its deadline",
    "refused_files": "The files in the inbox that cannot be used",
}
_AGES = {
    "data_age_seconds": ("data_given_at", "Since the region last gave a case or a profile"),
    "last_good_run_age_seconds": ("last_good_at", "Since the last good run ended"),
}


def exposition(status: AgentStatus, now: float, *, outbox_blocked: bool) -> bytes:
    registry, links = CollectorRegistry(), status.neighbours

    def gauge(name: str, meaning: str, label: str, values: Mapping[str, float | None]) -> None:
        family = Gauge(f"tieline_{name}", meaning, ["region", *[label] * bool(label)], registry=registry)
        for key, value in values.items():
            if value is not None:
                family.labels(status.region, *[key] * bool(label)).set(value)

    for name, meaning in _OF_REGION.items():
        gauge(name, meaning, "", {"": getattr(status, name)})
    for name, (field, meaning) in _AGES.items():
        then = getattr(status, field)
        gauge(name, meaning, "", {"": then and max(now - datetime.fromisoformat(then).timestamp(), 0.0)})
    stale = status.region in status.stale and not status.what_if
    gauge("stale", "1 if the region had no data for the latest run's interval", "", {"": stale})
    absent = dict.fromkeys(() if status.what_if else status.without, 1)
    gauge("absent", "1 for a centre that the latest run is without", "centre", absent)
    gauge("outbox_blocked", "1 while set-points cannot be written", "", {"": outbox_blocked})
    states = ("idle", *get_args(Active), *get_args(Status))
    gauge("state", "1 for the agent's state", "state", {state: state == status.state for state in states})
    waiting = {name: name in status.waiting_for for name in links}
    gauge("waiting", "1 while the neighbour is awaited", "neighbour", waiting)
    residuals = {name: link.residual for name, link in links.items()}
    gauge("link_residual", "Disagreement on the link", "neighbour", residuals)
    for unit in ("messages", "values", "bytes"):
        sent = {name: getattr(link.traffic, unit) for name, link in links.items()}
        gauge(f"sent_{unit}", f"The {unit} sent in the latest run", "neighbour", sent)
    return generate_latest(registry)
