"""A whole grid as MATPOWER lays it out, and the columns of its tables, counted from 0."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tieline._core.arrays import Floats, Indices, Mask

Table = Floats

BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
PD_CURRENT, QD_CURRENT = 13, 14
PQ, PV, REF, ISOLATED = 1, 2, 3, 4

GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX = range(10, 16)
RAMP_AGC, RAMP_10, RAMP_30 = range(16, 19)
Q_FREE = 21

F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = range(13)
G_FROM, B_FROM, G_TO, B_TO, RATE_MW, RATE_CURRENT = range(13, 19)
TM_MIN, TM_MAX, TA_MIN, TA_MAX, TM_STEPS, TA_STEPS = range(19, 25)

MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)
PW_LINEAR, POLYNOMIAL = 1, 2

# `dcline` and `lcc` begin with F_BUS and T_BUS too; the rectifier is at F_BUS.
DC_STATUS, DC_PF, DC_PT, DC_QF, DC_QT, DC_VF, DC_VT, DC_PMIN, DC_PMAX = range(2, 11)
DC_QMINF, DC_QMAXF, DC_QMINT, DC_QMAXT, DC_LOSS0, DC_LOSS1 = range(11, 17)

LCC_STATUS, LCC_POLES, LCC_KV, LCC_R, LCC_XC_R, LCC_XC_I, LCC_UMIN, LCC_UMAX = range(2, 10)
LCC_IMIN, LCC_IMAX, LCC_KMIN, LCC_KMAX, LCC_AMIN, LCC_AMAX, LCC_GMIN, LCC_GMAX = range(10, 18)
LCC_KMIN_I, LCC_KMAX_I = 18, 19  # optional: the inverter's own taps

# MatACDC's tables. `branchdc` begins with F_BUS and T_BUS, and `busdc` with BUS_I.
BUSDC_P, BUSDC_U, BUSDC_UMAX, BUSDC_UMIN = 2, 3, 5, 6
BRDC_R, BRDC_RATE, BRDC_STATUS = 2, 5, 8
CV_DC_BUS, CV_AC_BUS, _, _, CV_P, CV_Q, CV_IS_LCC, _, CV_RTF, CV_XTF, CV_TRANSFORMER, CV_TAP = range(12)
CV_BF, CV_FILTER, CV_RC, CV_XC, CV_REACTOR, CV_KV, CV_VMAX, CV_VMIN, CV_IMAX, CV_STATUS = range(12, 22)
CV_LOSS_A, CV_LOSS_B, _, CV_LOSS_C, _, _, _, _, CV_PMAX, CV_PMIN, CV_QMAX, CV_QMIN = range(22, 34)

# PowerModels' `storage` begins with its bus.
ST_P, ST_Q, ST_ENERGY, ST_ENERGY_MAX, ST_CHARGE, ST_DISCHARGE = range(1, 7)
ST_R, ST_X, ST_STATUS = 12, 13, 16

_HEADERS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max"
    " ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
    "lcc": "rbus ibus status poles ratedKV Rdc XcR XcI Umin Umax Imin Imax Kmin Kmax"
    " alphaMin alphaMax gammaMin gammaMax KminI KmaxI",
    "busdc": "busdc_i grid Pdc Vdc basekVdc Vdcmax Vdcmin Cdc",
    "convdc": "busdc_i busac_i type_dc type_ac P_g Q_g islcc Vtar rtf xtf transformer tm bf filter rc xc"
    " reactor basekVac Vmmax Vmmin Imax status LossA LossB LossCrec LossCinv droop Pdcset Vdcset dVdcset"
    " Pacmax Pacmin Qacmax Qacmin",
    "branchdc": "fbusdc tbusdc r l c rateA rateB rateC status",
    "storage": "storage_bus ps qs energy energy_rating charge_rating discharge_rating charge_efficiency"
    " discharge_efficiency thermal_rating qmin qmax r x p_loss q_loss status",
}
# What MATPOWER has no column for. A file has them in `mpc.tieline_bus` and so on, row for row. In a
# `Case` they follow the table's own columns if any is used, and so go with their row. 0 is "not used".
EXTRA = {
    "bus": ("Pd_current", "Qd_current"),  # the part of Pd and Qd that is proportional to the voltage
    "gen": ("Q_free",),  # 1 if Pmin < 0 = Pmax does not mean a constant power factor
    # Shunts at its terminals, inside its ratings; ratings on P, and on the current as MVA at 1 p.u.
    "branch": ("g_from", "b_from", "g_to", "b_to", "rateMW", "rateI"),
}
WIDTH = {table: len(header.split()) for table, header in _HEADERS.items()}  # without the extra columns
# The ranges of the tap and of the shift, and their counts of steps. A file has them in `mpc.branch_oltc_pst`.
_RANGES = {"branch": ("tm_min", "tm_max", "ta_min", "ta_max", "tm_steps", "ta_steps")}
FURTHER = {table: (*names, *_RANGES.get(table, ())) for table, names in EXTRA.items()}
COLUMNS = {table: (*header.split(), *FURTHER.get(table, ())) for table, header in _HEADERS.items()}
STATUS = {"gen": GEN_STATUS, "branch": BR_STATUS, "dcline": DC_STATUS, "lcc": LCC_STATUS}
STATUS |= {"convdc": CV_STATUS, "branchdc": BRDC_STATUS, "storage": ST_STATUS}
DC_GRID = ("busdc", "convdc", "branchdc")
# The columns that hold a row's AC buses, and those that hold its DC buses.
ENDS: dict[str, tuple[list[int], list[int]]] = {
    **{table: ([0], []) for table in ("bus", "gen", "storage")},
    **{table: ([F_BUS, T_BUS], []) for table in ("branch", "dcline", "lcc")},
    "busdc": ([], [BUS_I]),
    "convdc": ([CV_AC_BUS], [CV_DC_BUS]),
    "branchdc": ([], [F_BUS, T_BUS]),
}
DIRECT = ("lcc", "dcline")
COSTS = {"gen": "gencost", "dcline": "dclinecost"}
# Tables that few cases have, with their columns. The first two are `mpc.if.map` and `mpc.if.lims`.
OPTIONAL = {
    "if_map": ("ifnum", "branchidx"),
    "if_lims": ("ifnum", "lower", "upper"),
    "redispatch": ("up_price", "down_price"),
}


@dataclass(frozen=True, eq=False)
class Case:
    """A grid in MATPOWER's tables, with every row as read, in service or not.

    `bus`, `gen`, `branch`, `dcline` and `lcc` have their input columns (13, 21, 13, 17, and 18 or 20),
    without a solved case's results, and then those of `FURTHER` if the table uses any.
    `busdc`, `convdc`, `branchdc` and `dcpol` are MatACDC's. `storage` and `time_elapsed`, the hours
    of a case with stores and no profile, are PowerModels'.
    `if_map` and `if_lims` are MATPOWER's interfaces. `redispatch` has each unit's prices of moving, if given.
    `names` holds columns of text, such as `bus_name`. `notes` says what was assumed.
    `dead` holds the nodes that are left out because their island has no load and no unit. If the case
    `sheds` load, an island with no source is dead too.
    """

    name: str
    source: str
    base_mva: float
    bus: Table = field(repr=False)
    gen: Table = field(repr=False)
    branch: Table = field(repr=False)
    gencost: Table = field(repr=False)
    dcline: Table = field(repr=False)
    dclinecost: Table = field(repr=False)
    lcc: Table = field(repr=False)
    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = ()
    dead: tuple[int, ...] = field(default=(), repr=False)
    busdc: Table = field(default_factory=lambda: np.zeros((0, len(COLUMNS["busdc"]))), repr=False)
    convdc: Table = field(default_factory=lambda: np.zeros((0, len(COLUMNS["convdc"]))), repr=False)
    branchdc: Table = field(default_factory=lambda: np.zeros((0, len(COLUMNS["branchdc"]))), repr=False)
    dcpol: float = field(default=2.0, repr=False)
    storage: Table = field(default_factory=lambda: np.zeros((0, len(COLUMNS["storage"]))), repr=False)
    time_elapsed: float = field(default=1.0, repr=False)
    if_map: Table = field(default_factory=lambda: np.zeros((0, 2)), repr=False)
    if_lims: Table = field(default_factory=lambda: np.zeros((0, 3)), repr=False)
    redispatch: Table = field(default_factory=lambda: np.zeros((0, 2)), repr=False)
    sheds: bool = field(default=False, repr=False)


def nodes_of(case: Case, table: str) -> Table:
    """A column for each end of the table's rows, as `_core.nodes` numbers them."""
    rows, (ac, dc) = getattr(case, table), ENDS[table]
    return np.hstack([rows[:, ac], -1 - rows[:, dc]])


def in_service(case: Case, table: str) -> Mask:
    """The rows that are on, and at no isolated or dead bus."""
    if table in ("bus", "busdc"):
        alive: Mask = ~np.isin(nodes_of(case, table)[:, 0], case.dead)
        return alive & (case.bus[:, BUS_TYPE] != ISOLATED) if table == "bus" else alive
    if not len(rows := getattr(case, table)):
        return np.zeros(0, bool)
    live = np.vstack([nodes_of(case, buses)[in_service(case, buses)] for buses in ("bus", "busdc")])
    on: Mask = (rows[:, STATUS[table]] > 0) & np.isin(nodes_of(case, table), live).all(axis=1)
    return on


def needs_cost(case: Case) -> Mask:
    """The units in service, but for those whose active power is fixed, such as an SVC."""
    return np.asarray(in_service(case, "gen") & (case.gen[:, PMIN] != case.gen[:, PMAX]))


def move_prices(case: Case) -> Table:
    """A row for each unit: what a MWh up and a MWh down from its schedule cost."""
    return case.redispatch[:, :2] if len(case.redispatch) else np.ones((len(case.gen), 2))


def widened(rows: Table, table: str) -> Table:
    """With the optional columns too."""
    return np.pad(rows, ((0, 0), (0, len(COLUMNS[table]) - rows.shape[1])))


def narrowed(rows: Table, table: str) -> Table:
    """Without the extra columns, unless it uses any."""
    if table == "branch" and not rows[:, TM_MIN:].any():
        rows = rows[:, :TM_MIN]
    return rows if rows[:, WIDTH[table] :].any() else rows[:, : WIDTH[table]]


def bus_rows(case: Case, numbers: Table) -> Indices:
    """The row of `case.bus` for each bus number."""
    order = np.argsort(case.bus[:, BUS_I], kind="stable")
    return order[np.searchsorted(case.bus[order, BUS_I], numbers)]


def power_factor_ratios(case: Case) -> Table:
    """Q/P of each dispatchable load (Pmin < Pmax = 0) that has one non-zero reactive limit; else NaN."""
    p_min, p_max, q_min, q_max, free = widened(case.gen, "gen")[:, [PMIN, PMAX, QMIN, QMAX, Q_FREE]].T
    with np.errstate(all="ignore"):
        ratio = (q_min + q_max) / p_min
    fixed = (p_min < 0) & (p_max == 0) & ((q_min == 0) != (q_max == 0)) & np.isfinite(ratio) & (ratio != 0)
    return np.where(fixed & (free == 0), ratio, np.nan)
