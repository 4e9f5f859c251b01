"""A tie's limits: both centres know their whole price, and a held tie keeps them."""

import csv
import json
from unittest.mock import patch

import pytest

from support.centres import NAMES, SITES, Centres, done, tieline
from support.regions import chain, named_chain
from tests.opf.test_snapshots import with_second
from tieline import InputError, solve
from tieline._algorithms.settings import Settings
from tieline._algorithms.tuning import TUNINGS
from tieline._api.run.memory import run_in_memory
from tieline._network.equipment.dcline import DcLine, DcLines
from tieline._network.equipment.kind import shadow_fields
from tieline._network.ties import hold, named_ties, tie_results
from tieline._results.assemble import assemble, centre_result
from tieline._results.verify.ties import TieEnd, _excess

TIES = (SITES / "ties.csv").read_text().replace(",90,", ",15,").replace(",0,40,", ",30,40,")


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    root = tmp_path_factory.mktemp("tight")
    (ties := root / "ties.csv").write_text(TIES)
    with Centres(root) as centres:
        yield centres, centres.three(ties, "--method", "newton").solve("North")


@pytest.mark.slow
def test_both_centres_report_the_whole_price_and_list_the_limit(tight, tmp_path):
    centres, results = tight
    done(
        "merge",
        centres.root / "ties.csv",
        *(f"{n}={SITES / n}.m" for n in NAMES),
        "--out",
        tmp_path / "all.m",
    )
    whole = solve(tmp_path / "all.m", method="central")
    rating = whole.branches[-3].mu_s_from + whole.branches[-3].mu_s_to
    direct = whole.dclines[0].mu_p_max + whole.dclines[0].mu_p_min
    assert min(rating, direct) > 0.1
    for name, tie, price in (
        ("North", "NE-1", rating),
        ("East", "NE-1", rating),
        ("North", "SN-dc", direct),
        ("South", "SN-dc", direct),
    ):
        centres.site("result", name, "--run", 1, "--out", tmp_path / name)
        with (tmp_path / name / "limits.csv").open() as file:
            (limit,) = (row for row in csv.DictReader(file) if (row["element"], row["index"]) == ("tie", tie))
        assert float(limit["shadow_price"]) == pytest.approx(price, rel=1e-2)
        assert results[name]["notes"] == []
    centres.site("result", "East", "--run", 1, "--out", tmp_path / "east.html")
    assert "Tie NE-1" in (tmp_path / "east.html").read_text()
    assert "link.shadow_prices" in done("audit", centres.folders["East"]).out


@pytest.mark.slow
def test_a_tie_is_not_held_beyond_todays_limits(tight, tmp_path):
    centres, results = tight
    north, ties = centres.folders["North"], tmp_path / "ties.csv"
    for old, new, absent, cause in (
        (",15,", ",12,", "East", "NE-1.*rating"),
        (",30,40,", ",0,20,", "South", "SN-dc.*p_max_mw"),
    ):
        ties.write_text(TIES.replace(old, new))
        centres.retie(ties, "North")
        ran = tieline("site", "run", north, "--without", absent)
        assert (ran.code, [word in ran.err for word in cause.split(".*")]) == (2, [True, True])
        (path := tmp_path / "own.json").write_text(json.dumps(results["North"] | {"run": None}))
        assert "tie limit" in tieline("verify", north, path).err
    centres.retie(centres.root / "ties.csv", "North")
    done("site", "run", north, "--without", "East", "--without", "South", "--out", path)
    done("verify", north, path)


def test_nor_is_an_lcc_link():
    parts = run_in_memory(named_chain(), Settings(method="newton"))
    ends = [
        (r, part, tie)
        for r, part in zip(named_chain(), parts, strict=True)
        for tie in part.ties
        if tie.kind == "lcc"
    ]
    assert len(ends) == 2
    for region, part, tie in ends:
        assert tie.name in [held.name for held in hold(region, [tie.region], part.ties)[1]]
        weaker = region.lcc.replace(i_min_ka=0.0, i_max_ka=0.9 * tie.settings["i_ka"])
        with pytest.raises(InputError, match="i_max_ka"):
            hold(region.model_copy(update={"lcc": weaker}), [tie.region], part.ties)


def congested():
    """Two snapshots, in each of which ties and voltage limits bind."""
    return [
        with_second(r.model_copy(update={"branches": r.branches.replace(rate_mva=5.0, r=0.5, x=0.5)}), 1.3)
        for r in chain()
    ]


def test_in_every_snapshot_and_counted_once():
    regions = congested()
    parts = run_in_memory(regions, Settings(method="sadmm"))
    whole = assemble(parts)
    for k, period in enumerate(whole.periods):
        central = assemble(run_in_memory([merged(k)], Settings(method="sadmm")))
        assert period.branches[0].mu_s_from + period.branches[0].mu_s_to == pytest.approx(
            central.branches[0].mu_s_from + central.branches[0].mu_s_to, rel=1e-2
        )
        assert any(bus.mu_vm_max for bus in period.buses)
        for region, part, bus in zip(regions, parts, period.buses, strict=True):
            own = centre_result(part, {}).periods[k].buses[0]
            assert shadow_fields(own) == pytest.approx(shadow_fields(bus))
            ties = tie_results(region.in_snapshot(k), part.dispatch.snapshots[k])
            assert [tie.shadow_prices for tie in ties] == [
                pytest.approx(shadow_fields(period.branches[tie.index - 1])) for tie, *_ in named_ties(region)
            ]


def merged(snapshot):
    first, *others = (region.in_snapshot(snapshot) for region in congested())
    tables = {
        key: getattr(first, key).joined(*(getattr(r, key) for r in others)) for key in ("buses", "generators")
    }
    return first.model_copy(update=tables | {"far_buses": (), "branches": others[0].branches})


def test_beside_an_older_agent_a_note_says_that_prices_are_parts():
    with patch.dict(TUNINGS, {k: tuning for k, tuning in TUNINGS.items() if k <= 2}, clear=True):
        parts = run_in_memory([region.in_snapshot(0) for region in congested()], Settings(method="newton"))
    assert {centre_result(part, {}).notes[0].partition(":")[0] for part in parts} == {"partial shadow prices"}


@pytest.mark.parametrize(("sent", "excess"), [(-1e-7, 0.0), (1e-7, 0.0), (-2.0, 2.0), (41.0, 1.0)])
def test_the_far_end_of_an_idle_dc_line_can_be_held(sent, excess):
    row = DcLine(index=1, from_bus=1, to_bus=2, p_min=0, p_max=40, loss_mw=0.5, loss_per_mw=0.02)
    beyond = dict(DcLines().excesses(row, 1, 0.5 - 0.98 * sent, 0.0, {}))
    assert max(beyond.values()) == pytest.approx(excess, abs=1e-6)


@pytest.mark.parametrize(("drawn", "excess"), [(0.5 + 1e-7, 0), (-38.7, 0), (1.48, 1)])
def test_an_idle_dcline_draws_its_loss_give_or_take_rounding(drawn, excess):
    given = {"p_min_mw": 0, "p_max_mw": 40, "loss_mw": 0.5, "loss_per_mw": 0.02}
    given |= {"q_to_min_mvar": 0, "q_to_max_mvar": 0}
    tie = TieEnd(
        kind="dcline", end=1, in_service=True, given=given | {"q_to_min_mvar": 0, "q_to_max_mvar": 0}
    )
    assert _excess(tie, drawn, 0) == pytest.approx(excess, abs=1e-6)
