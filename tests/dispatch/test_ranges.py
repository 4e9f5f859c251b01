"""Each format's ranges and steps, and their way through `convert`, `split` and `merge`."""

import numpy as np
import pypowsybl
import pytest

import tieline as api
from support.centres import SITES, done
from support.micro_grid import write_micro_grid
from tests.dispatch.ranged import TIE, ranged
from tests.formats.test_raw_records import text_of
from tieline import InputError
from tieline._io.matpower import case as c
from tieline._io.ties.reader import read_ties

UCTE = """##C 2007.05.01
##N
##ZFR
FHIGH 11 HIGH         0 3 400.00 0.00000 0.00000 -100.00 0.00000 0.00000 -500.00 300.000 -300.00
FLOW  21 LOW          0 0        100.000 20.0000 0.00000 0.00000
##T
FHIGH 11 FLOW  21 1 0 380.0 220.0 600.0 0.4000 38.000 0.000000 0.0000    900
##R
FHIGH 11 FLOW  21 1 2.000  2   1       1.000 90.00  3   0       SYMM
##TT
FHIGH 11 FLOW  21 1    -1 0.4000 40.000 -1.00 -0.90
FHIGH 11 FLOW  21 1     0 0.4000 38.000 0.000 0.000
FHIGH 11 FLOW  21 1     1 0.4000 40.000 1.000 0.900
"""


def loaded(path, text):
    path.write_text(text)
    return api.load_case(path)


def ranges(case):
    return c.widened(case.branch, "branch")[:, c.TM_MIN :]


def winding(ratio, kv, mode, most, least, version=33):
    ratings, node = "0," * (11 if version > 33 else 2), "0," * (version > 34)
    return f"{ratio},{kv},0,90,{ratings}{mode},0,{node}{most},{least},1.1,0.9,17"


@pytest.mark.parametrize("version", [33, 35])
@pytest.mark.parametrize(("unit", "first", "second"), [(1, 1, 1), (2, 230, 110), (3, 230 / 220, 110 / 115)])
def test_a_raw_range_in_each_unit(tmp_path, version, unit, first, second):
    moving = winding(first, 220, 1, 1.08 * first, 0.92 * first, version)
    record = f"2,3,0,'1',{unit}\n0,0.1\n{moving}\n{0.98 * second},115"
    case = loaded(tmp_path / "grid.raw", text_of(version, transformer=record))
    assert ranges(case)[2] == pytest.approx([0.92 / 0.98, 1.08 / 0.98, 0, 0, 17, 0])


def test_each_winding_has_its_own_mode(tmp_path):
    windings = winding(1, 0, 3, 20, -10), winding(1, 0, 2, 1.05, 0.95), winding(1, 0, -1, 1.1, 0.9)
    records = "\n".join(
        ["1,2,3\n0,0.1,,0,0.1,,0,0.1", *windings, "2,3,0\n0,0.1", winding(1, 0, 1, 253, 207), "1"]
    )
    case = loaded(tmp_path / "grid.raw", text_of(transformer=records))
    assert ranges(case)[2:].tolist() == [[0] * 6, [0, 0, -10, 20, 0, 17], [0.95, 1.05, 0, 0, 17, 0], [0] * 6]
    assert sum("so it is held" in note for note in case.notes) == 2


def test_ucte_steps_are_those_of_its_regulation_and_its_table(tmp_path):
    case = loaded(tmp_path / "grid.uct", UCTE)
    assert case.names["branch_tap_table"] == ("-2: 0.96 0.98 1 1.02 1.04",)
    assert case.names["branch_shift_table"] == ("-1: -0.9 0 0.9",)
    assert any("its impedance varies with its step" in note for note in case.notes)


@pytest.mark.slow
def test_cgmes_steps_are_those_that_pypowsybl_sets(tmp_path):
    write_micro_grid(tmp_path)
    case = api.load_case(tmp_path / "BE.zip", tmp_path / "costs.csv")
    result = api.solve(case, method="central", controls="taps,shifters,steps")
    assert api.verify(case, result).ok
    network = pypowsybl.network.load(tmp_path / "BE.zip")
    ids = {name: id for id, name in network.get_2_windings_transformers().name.items()}
    rows = {ids.get(case.names["branch_name"][row.index - 1]): row for row in result.controls}
    assert len(rows) == 4
    del rows[None]  # a third winding
    for id, row in rows.items():
        if row.tap_step is None:
            network.update_phase_tap_changers(id=id, tap=row.shift_step)
        else:
            network.update_ratio_tap_changers(id=id, tap=row.tap_step)
        one = network.get_2_windings_transformers(all_attributes=True).loc[id]
        kv = network.get_voltage_levels().nominal_v[[one.voltage_level1_id, one.voltage_level2_id]].tolist()
        assert row.shift_degree == pytest.approx(-one.alpha)
        assert row.tap_step is None or row.tap == pytest.approx(kv[1] / kv[0] / one.rho)


def test_split_and_merge_keep_ranges_and_steps(tmp_path):
    case = ranged(5)
    tables = ["-1: 0.9 1.02 1.1" * (index in (17, TIE)) for index in range(1, len(case.branch) + 1)]
    case.replace(branch=case.tables()["branch"].assign(branch_tap_table=tables)).save(tmp_path / "whole.m")
    done("split", tmp_path / "whole.m", "--out", parts := tmp_path / "parts")
    done("merge", parts / "ties.csv", *(f"{k}={parts}/{k}.m" for k in "123"), "--out", tmp_path / "again.m")
    again = api.load_case(tmp_path / "again.m")
    assert np.array_equal(ranges(again), ranges(case))
    assert list(again.names["branch_tap_table"]) == tables


def test_a_row_of_pst_is_a_branch_with_a_range(tmp_path):
    text = (SITES / "North.m").read_text() + "mpc.pst = [4 5 0.01 0.2 0.02 80 0 0 3 1 -20 25];\n"
    row = loaded(tmp_path / "north.m", text).branch[-1]
    assert row[:13].tolist() == [4, 5, 0.01, 0.2, 0.02, 80, 0, 0, 0, 3, 1, -360, 360]
    assert row[[c.TA_MIN, c.TA_MAX]].tolist() == [-20, 25]


@pytest.mark.parametrize(
    ("added", "cause"),
    [
        ("mpc.branch_oltc_pst = [0.9 1.1 0 0];", "must have a row of numbers for each row of branch"),
        ("mpc.branch_oltc_pst = ones(9, 3);", "has 3 columns"),
        ("%column_names% tm_min tap\nmpc.branch_oltc_pst = ones(9, 2);", "tap: no such column"),
        ("mpc.branch_oltc_pst = ones(9, 1) * [1.1 0.9 0 0];", r"branch 1 .*tm_min 1.1 is above tm_max 0.9"),
        ("mpc.branch_oltc_pst = ones(9, 1) * [0 1.1 0 0];", "tm_min is 0, and must be above 0"),
        ("mpc.branch_oltc_pst = ones(9, 1) * [0.9 1.1 0 0 2.5];", "tm_steps is 2.5"),
        ("mpc.pst = [3 4];", "pst has 2 columns"),
    ],
)
def test_a_wrong_table_is_named(tmp_path, added, cause):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path / "north.m", f"{(SITES / 'North.m').read_text()}\n{added}\n")


@pytest.mark.parametrize(
    ("cells", "cause"), [("1.1,0.9,", "tap_min 1.1 is above"), ("0.9,1.1,1 2", "tap_table '1 2'")]
)
def test_a_wrong_range_of_a_tie_is_named(tmp_path, cells, cause):
    header = "name,from_region,from_bus,to_region,to_bus,x_pu,tap_min,tap_max,tap_table"
    (path := tmp_path / "ties.csv").write_text(f"{header}\nT,North,1,East,2,0.1,{cells}\n")
    with pytest.raises(InputError, match=f"ties.csv:2: tie T: {cause}"):
        read_ties(path)
