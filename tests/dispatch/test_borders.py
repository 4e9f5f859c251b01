"""Transfer limits, net positions and MATPOWER's interfaces, on a whole case."""

import copy

import numpy as np
import pandas as pd
import pytest

import tieline
from tieline import InputError
from tieline._api.run.options import StudyOptions
from tieline._api.run.posed import posed
from tieline._io.border_file import read_borders
from tieline._io.matpower.fields import to_fields
from tieline._network.checks import region_problems
from tieline._network.cut import cut
from tieline._network.links import links_of
from tieline._protocol.rounds.handshake import disagreement, hello

HEADER = "from_region,to_region,min_mw,max_mw"
SLOW = [pytest.param(method, marks=pytest.mark.slow) for method in ("sadmm", "sadmm-lean")]


def borders(*rows):
    return pd.DataFrame(rows, columns=HEADER.split(","))


def hours(**columns):
    return pd.DataFrame(columns, index=["08:00", "09:00"])


def regions_of(case="kundur11_hvdc", **options):
    grid, homes, *_ = posed(tieline.load_case(case), "areas", StudyOptions.of(**options))
    return cut(grid, homes)


@pytest.mark.parametrize("method", ["central", "newton", *SLOW])
@pytest.mark.parametrize(
    ("row", "optimum", "price"),
    [((2, 1, None, 200), 141_353.45, 21.548), ((1, None, -450, -450), 139_085.11, 7.743)],
)
def test_the_optimum_within_a_limit(method, row, optimum, price):
    result = tieline.solve("ieee39_hvdc", method=method, borders=borders(row))
    assert result.converged
    assert result.objective == pytest.approx(optimum, rel=1e-5)
    (border,) = result.borders
    assert (border.p_mw, border.shadow_price) == pytest.approx((row[3], price), abs=2e-3)
    assert tieline.verify("ieee39_hvdc", result, borders=borders(row)).ok


@pytest.mark.parametrize(
    "case", ["kundur11_async", pytest.param("three_islands_mtdc", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("side", [0, 1])
def test_a_shadow_price_is_what_one_more_mw_saves_on_dc_ties(case, side):
    def solved(mw=None):
        return tieline.solve(case, method="newton", borders=borders((*("1", "2")[:: 1 - 2 * side], mw, mw)))

    mw = 0.95 * solved().borders[0].p_mw
    below, above = solved(mw - 0.05), solved(mw + 0.05)
    price = (below.borders[0].shadow_price + above.borders[0].shadow_price) / 2
    assert abs(price) > 0.1
    assert (below.objective - above.objective) / 0.1 == pytest.approx(price, rel=2e-3)
    assert tieline.verify(case, below).ok


@pytest.mark.parametrize(("limits", "sent"), [((0, 80), 50), ((-80, 80), -50), ((-80, -5), -50)])
def test_a_dcline_counts_at_its_to_end_either_way(limits, sent):
    line = [7, 9, 1, 0, 0, 0, 0, 1, 1, *limits, -10, 10, -10, 10, 1, 0.05]
    case = tieline.load_case("kundur11_async")
    case = case.replace(dcline=np.array([line], float), lcc=np.zeros((0, 18)))
    result = tieline.solve(case, method="newton", borders=borders((2, 1, -sent, -sent)))
    assert result.dclines[0].p_to_mw == pytest.approx(-sent, abs=1e-3)
    assert tieline.verify(case, result).ok


def test_verify_finds_a_broken_limit_and_a_false_flow():
    result = tieline.solve("kundur11_hvdc", method="newton", borders=borders((1, 2, None, 300))).model_dump()
    (fault,) = tieline.verify("kundur11_hvdc", result, borders=borders((1, 2, None, 290))).faults
    assert fault == "border or interface limit (MW): 10 at the border from 1 to 2"
    for field, kind in (("p_mw", "reported border flow"), ("max_mw", "border or interface limit")):
        false = copy.deepcopy(result)
        false["borders"][0][field] -= 5
        assert [fault.split(" (")[0] for fault in tieline.verify("kundur11_hvdc", false).faults] == [kind]


def test_a_profile_sets_limits_by_period(tmp_path):
    profile = hours(**{"border.1.2.max_mw": [None, 250], "border.2.min_mw": [-1000, -np.inf]})
    options = {"profile": profile, "borders": borders((1, 2, None, 300))}
    result = tieline.solve("kundur11_hvdc", method="newton", **options)
    table = result.tables()["borders"]
    assert table[table.to_region == "2"].p_mw.tolist() == pytest.approx([300, 250], abs=1e-3)
    assert [period.borders[1].min_mw for period in result.periods] == [-1000, None]
    assert tieline.verify("kundur11_hvdc", result, **options).ok
    assert "border" in set(result.tables("kundur11_hvdc")["limits"].element)
    result.save(tmp_path / "day.html", "kundur11_hvdc")
    assert "border from 1 to 2" in (tmp_path / "day.html").read_text()


def test_a_border_with_no_tie_in_service_must_allow_nothing():
    out = {"lcc.1.status": [1, 0]}
    assert regions_of("kundur11_async", profile=hours(**out, **{"border.1.2.min_mw": [50, 0]}))
    with pytest.raises(InputError, match=r"border from 1 to 2 has no line in service in period 2 \(09:00\)"):
        regions_of("kundur11_async", profile=hours(**out, **{"border.1.2.min_mw": [50, 50]}))


def test_net_positions_that_leave_no_room_for_losses():
    fixed = borders((1, None, 300, 300), (2, None, -300, -300))
    result = tieline.solve("kundur11_async", method="newton", borders=fixed)
    assert result.status == "infeasible"
    assert "add up to the ties' losses" in result.message
    assert any("Leave one free" in note for note in result.notes)


def test_only_a_border_is_told_and_both_must_tell_it_alike():
    def hellos(regions):
        return {r.name: hello(r, next(iter(links_of(r).values())), {}) for r in regions}

    plain, net = (hellos(regions_of(**own)) for own in ({}, {"borders": borders((1, None, 300, 300))}))
    assert {name: one.model_dump_json() for name, one in net.items()} == {
        name: one.model_dump_json() for name, one in plain.items()
    }
    assert "borders" not in plain["1"].model_dump()
    assert not len(regions_of(borders=borders((1, None, 300, 300)))[1].borders)
    ours, theirs = (
        hellos(regions_of(profile=hours(**{"border.1.2.max_mw": [300, mw]}))) for mw in (200, 250)
    )
    assert disagreement(ours) is None
    told = "border from 1 to 2: max_mw in period 2 (09:00) is 200 in region 1 and 250 in region 2"
    assert told in disagreement({"1": ours["1"], "2": theirs["2"]})


def test_a_region_file_must_count_every_tie():
    region, _ = regions_of(borders=borders((1, 2, None, 300)))
    assert region_problems(region) == []
    row = region.borders[0]
    short = region.model_copy(update={"borders": [row.model_copy(update={"ends": row.ends[1:]})]})
    assert region_problems(short) == ["border 1: ends must list the end in from_region of each of its ties"]


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n1,2,,1200.5\n",
        "\ufeffNTC for Monday\r\n\r\nFrom Region;To Region;Min (MW);Max (MW);Note\r\n1;2;;1.200,5;new\r\n",
        "max_mw\tto_region\tfrom_region\n# agreed\n1 200.5\t2\t1\n",
        f'{HEADER}\n1,2,-Inf,"1,200.5"\n,,,\n',
    ],
)
def test_files_as_people_save_them(tmp_path, text):
    (tmp_path / "b.csv").write_text(text)
    (row,) = read_borders(tmp_path / "b.csv")
    assert (row.from_region, row.to_region, row.min_mw, row.max_mw) == ("1", "2", None, 1200.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,,200", "needs the header"),
        ("from_region,to_region,min_mw,mx_mw\n1,2,,200", "b.csv:1: has the column mx_mw, and no max_mw"),
        (f"{HEADER}\n1,2,300,200", "b.csv:2: min_mw 300 is above max_mw 200"),
        (f"{HEADER}\n1,2,,#N/A", "b.csv:2: max_mw '#N/A' is no value"),
        (f"{HEADER}\n1,2,,200,5", "b.csv:2: has 5 cells"),
        (f"{HEADER}\n1,2,200", "b.csv:2: has 3 cells"),
        (f"{HEADER}\n1,1,,200", "from_region and to_region are the same"),
        (f"{HEADER}\n1,2,,200\n1.0,2,0,", "b.csv:3: has the same regions as"),
        (f"{HEADER}\n1,7,,200", "b.csv:2: there is no region 7; the regions are 1, 2"),
    ],
)
def test_bad_files(tmp_path, text, cause):
    (tmp_path / "b.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        regions_of(borders=tmp_path / "b.csv")


def with_interface(branches, low, high):
    table = {"map": [[4, k] for k in branches], "lims": [[4, low, high]]}
    return tieline.load_case(to_fields(tieline.load_case("ieee39_hvdc")) | {"if": table})


def test_an_interface_limits_what_enters_its_branches(tmp_path):
    case = with_interface([-5, 3], -900, 900)
    case.save(tmp_path / "grid.m")
    assert "mpc.if.map = [" in (tmp_path / "grid.m").read_text()
    result = tieline.solve(tmp_path / "grid.m", method="newton")
    flows = {row.index: row for row in result.branches}
    assert flows[5].p_to_mw + flows[3].p_from_mw == pytest.approx(900, abs=1e-3)
    assert result.interfaces[0].index == 4
    assert result.interfaces[0].shadow_price > 0.1
    assert any("MATPOWER limits the linearised flow" in note for note in result.notes)
    assert tieline.verify(case, result).ok
    assert "interface 4" in tieline.verify(with_interface([-5, 3], -800, 800), result).faults[0]


def test_an_interface_needs_one_region_that_holds_it():
    case = tieline.load_case("ieee39_hvdc")
    area = dict(case.bus[:, [0, 6]].tolist())
    inner = {area[a]: k for k, (a, b) in enumerate(case.branch[:, :2].tolist(), 1) if area[a] == area[b]}
    with pytest.raises(InputError, match="has branches that no one region holds all of"):
        tieline.solve(with_interface(inner.values(), -5000, 5000))
