"""pypowsybl's AC security analysis, set up with the rules of `assess`, for a case with no HVDC."""

import tempfile
from pathlib import Path

import numpy as np
import pypowsybl as pp
from scipy.io import savemat

from tieline._io.matpower import case as c


def solved_tables(case, result):
    """The case at the result's point. Each unit's limits are its room after an outage."""
    bus, gen, branch = case.bus[:, :13].copy(), case.gen[:, :21].copy(), case.branch[:, :13].copy()
    row = {int(number): k for k, number in enumerate(bus[:, c.BUS_I])}
    for out in result.buses:
        bus[row[out.bus], [c.VM, c.VA]] = out.vm_pu, out.va_degree
    for out in result.generators:
        gen[out.index - 1, [c.PG, c.QG, c.VG]] = out.p_mw, out.q_mvar, bus[row[out.bus], c.VM]
        bus[row[out.bus], c.BUS_TYPE] = max(bus[row[out.bus], c.BUS_TYPE], 2)
    gen[:, c.PG] = np.clip(gen[:, c.PG], gen[:, c.PMIN], gen[:, c.PMAX])
    move = np.where(gen[:, c.RAMP_10] > 0, gen[:, c.RAMP_10], 0.02 * gen[:, c.PMAX].clip(0))
    gen[:, c.PMAX] = np.clip(gen[:, c.PMAX], gen[:, c.PG], gen[:, c.PG] + move)
    gen[:, c.PMIN] = np.clip(gen[:, c.PMIN], gen[:, c.PG] - move, gen[:, c.PG])
    branch[:, c.RATE_A] = np.where(branch[:, c.RATE_C] > 0, branch[:, c.RATE_C], branch[:, c.RATE_A])
    branch[:, [c.RATE_B, c.RATE_C]] = 0
    bus[:, c.VMIN], bus[:, c.VMAX] = bus[:, c.VMIN] - 0.05, bus[:, c.VMAX] + 0.05
    return {"version": "2", "baseMVA": float(case.base_mva), "bus": bus, "gen": gen, "branch": branch}


def parameters(*, fine):
    """It starts from the solved point. Unless `fine`, it keeps its own, looser tolerances."""
    own = {
        "useActiveLimits": "false",  # To need more than all the room is a violation, not a failure.
        "generatorsWithZeroMwTargetAreNotStarted": "false",
        "slackDistributionFailureBehavior": "LEAVE_ON_SLACK_BUS",
        "reactiveRangeCheckMode": "TARGET_P",
        "writeReferenceTerminals": "false",
        "plausibleActivePowerLimit": "1e6",
    }
    if fine:
        own |= {"newtonRaphsonConvEpsPerEq": "1e-7", "slackBusPMaxMismatch": "0.001"}
        own |= {"maxOuterLoopIterations": "100", "reactiveLimitsMaxPqPvSwitch": "10"}
    return pp.loadflow.Parameters(
        voltage_init_mode=pp.loadflow.VoltageInitMode.PREVIOUS_VALUES,
        balance_type=pp.loadflow.BalanceType.PROPORTIONAL_TO_GENERATION_REMAINING_MARGIN,
        twt_split_shunt_admittance=True,
        provider_parameters=own,
    )


class Peer:
    """Outages are pairs such as ("branch", 7)."""

    def __init__(self, case, result):
        self.tables = tables = solved_tables(case, result)
        with tempfile.TemporaryDirectory() as folder:
            savemat(path := Path(folder, "case.mat"), {"mpc": tables})
            self.network = pp.network.load(str(path))
        lines = self.network.get_lines().index
        self.ids, used = {}, {}
        for k, row in enumerate(tables["branch"], 1):
            ends = f"{row[c.F_BUS]:.0f}-{row[c.T_BUS]:.0f}"
            transformer = row[c.SHIFT] != 0 or row[c.TAP] not in (0, 1) or f"LINE-{ends}" not in lines
            self.ids["branch", k] = _numbered(f"{'TWT' if transformer else 'LINE'}-{ends}", used)
        for k, row in enumerate(tables["gen"], 1):
            self.ids["gen", k] = _numbered(f"GEN-{row[c.GEN_BUS]:.0f}", used)

    def analysis(self, outages):
        analysis = pp.security.create_analysis()
        for outage in outages:
            analysis.add_single_element_contingency(self.ids[outage], str(outage))
        return analysis

    def run(self, analysis, *, fine=False):
        own = {"threadCount": "1", "contingencyPropagation": "false"}
        chosen = pp.security.Parameters(load_flow_parameters=parameters(fine=fine), provider_parameters=own)
        return analysis.run_ac(self.network, chosen)

    def worst_loadings(self, outages):
        """In per cent, for each outage after which it converges."""
        rows = enumerate(self.tables["branch"][:, c.RATE_A], 1)
        rating = {self.ids["branch", k]: rate for k, rate in rows if rate}
        analysis = self.analysis(outages)
        analysis.add_monitored_elements(branch_ids=list(rating))
        found = self.run(analysis, fine=True)
        flows = found.branch_results
        mva = np.fmax(np.hypot(flows.p1, flows.q1), np.hypot(flows.p2, flows.q2))
        worst = (100 * mva / flows.index.get_level_values("branch_id").map(rating)).groupby(level=0).max()
        states = {key: own.status.name for key, own in found.post_contingency_results.items()}
        return {outage: worst[str(outage)] for outage in outages if states[str(outage)] == "CONVERGED"}


def _numbered(name, used):
    """The importer's name for each further element between the same buses."""
    used[name] = used.get(name, -1) + 1
    return f"{name}#{used[name] - 1}" if used[name] else name
