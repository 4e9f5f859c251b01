"""What anyone may learn of a node."""

from tieline._network.collection import collection_size
from tieline._network.links import links_of
from tieline._network.region import Region
from tieline._operations.site.run import Phase
from tieline._operations.status.agent import AgentStatus, CentralCollection, LinkStatus, State
from tieline._protocol.wire.progress import Traffic
from tieline_agent.handover import UNWRITABLE
from tieline_agent.node import Node
from tieline_agent.store import STORE_GONE

_PATIENCE_SECONDS = 1.0  # a shorter wait is only a neighbour at work


def _coarse(count: int) -> int:
    return round(count, 2 - len(str(count)))


class Reporter:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._grid: Region | None = None

    def _measure(self, grid: Region) -> None:
        self._grid = grid
        values, size = collection_size(grid)
        self._central = CentralCollection(values=_coarse(values), bytes=_coarse(size))
        self._links = {}
        for name, link in links_of(grid).items():
            ac, dc = len(link.ties) - len(link.direct), len(link.direct)
            self._links[name] = LinkStatus(
                kind="ac+dc" if ac and dc else "ac" if ac else "dc",
                ac_ties=ac,
                dc_ties=dc,
                ties=link.names,
                shared_values=len(link.variables),
            )

    def state(self) -> State:
        state, run = self._node.state, self._node.run
        if run.at_rest:
            return run.verdict.status if run.verdict else "idle"
        if run.phase is not Phase.ITERATING and state.missing:
            return "connecting"
        slow = state.missing and state.steady() - state.waiting_since > _PATIENCE_SECONDS
        return "waiting" if slow else "running"

    def status(self) -> AgentStatus:
        node, state, run, shown = self._node, self._node.state, self._node.run, self.state()
        if state.grid is not self._grid:
            self._measure(state.grid)
        last, good = state.history[-1] if state.history else None, state.ledger.good
        causes = (
            run.verdict and run.verdict.message,
            node.complaint,
            node.timekeeper.complaint,
            UNWRITABLE * bool(node.unwritable),
            STORE_GONE * node.store.gone,
        )
        flows = run.flows if state.config.publish_flows else {}
        return AgentStatus(
            region=node.name,
            run=run.number,
            interval=run.terms.interval,
            without=list(run.terms.without),
            periods=run.periods,
            started_at=run.started_at,
            scheduled=run.terms.scheduled,
            late=run.late,
            what_if=run.terms.what_if,
            stale=run.stale,
            secure=run.secure,
            assesses=run.assesses,
            shed_mw=good.shed_mw if good and state.config.publish_shed else None,
            data_given_at=state.ledger.given_at,
            last_good_run=good and good.run,
            last_good_at=good and good.ended,
            refused_files=node.refused_files,
            next=node.timekeeper.next_run(),
            state=shown,
            message=node.fault or "; ".join(filter(None, causes)),
            waiting_for=[] if shown == "running" or node.fault else state.missing,
            method=run.settings.method,
            tolerance=run.settings.tol,
            iteration=last.iteration if last else 0,
            exchanges=run.round,
            residual=last.residual if last else None,
            dual_residual=last.dual_residual if last else None,
            solve_seconds=sum(state.seconds),
            wall_seconds=state.wall_seconds,
            neighbours={
                name: link.model_copy(
                    update={
                        "residual": last.links.get(name) if last else None,
                        "traffic": state.sent[name].traffic if name in state.sent else Traffic(),
                        "problem": node.strangers.get(name) or state.problems.get(name),
                        "flows": {tie: flows[tie] for tie in link.ties if tie in flows},
                    }
                )
                for name, link in self._links.items()
            },
            traffic=state.traffic,
            central=self._central,
            cost=run.cost / run.hours if state.config.publish_cost and run.cost is not None else None,
        )
