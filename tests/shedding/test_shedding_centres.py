"""Each centre's own price, and what an infeasible run tells to whom."""

import json
import re

import pytest

import tieline as tl
from support.centres import NAMES, SITES, Centres, contents, done, tieline
from support.regions import chain
from tieline._io.matpower import case as c
from tieline._io.region_file import parse_region
from tieline._network.dispatch import TieResult
from tieline._network.opf.statement import compile_region
from tieline._network.ties import hold
from tieline._operations.site.data import read_data


def with_loads(name, factor, folder):
    case = tl.load_case(SITES / f"{name}.m")
    case.bus[:, [c.PD, c.QD]] *= factor
    case.save(file := folder / f"{name}.m")
    return file


@pytest.fixture
def folder(tmp_path):
    place = "--local", "--port", 9, "--out", tmp_path / "site", "--ties", SITES / "ties.csv"
    done("site", "init", SITES / "East.m", "--name", "East", *place, "--shed-price", 777)
    return tmp_path / "site"


def test_a_folder_remembers_its_price_and_keeps_it_off_its_card(folder):
    def options():
        region = json.loads((folder / "region.json").read_text())
        return region.get("options"), region["horizon"].get("options")

    done("site", "update", folder, SITES / "East.m", "--profile", SITES / "East.day.csv")
    assert options() == ({"shed_price": 777},) * 2
    assert "shed" not in (folder / "card.json").read_text()
    before = contents(folder)
    for wrong in (("--shed-price", "-1"), ("--shed-price", "5", "--no-shed-price")):
        assert tieline("site", "update", folder, *wrong).code == 2
        assert contents(folder) == before
    done("site", "update", folder, "--no-shed-price")
    assert options() == (None, None)
    assert "options" not in json.loads((folder / "site.json").read_text())


@pytest.mark.parametrize("price", [-1, 0, "much", True, [5]])
def test_a_region_file_with_a_bad_price_is_refused(price):
    with pytest.raises(tl.InputError, match="shed_price must be a number above 0"):
        parse_region(chain()[0].model_dump(mode="json") | {"options": {"shed_price": price}}, "region.json")


def test_a_held_tie_is_never_shed(folder):
    region = read_data(folder).region()
    flows = [
        TieResult(name=t.name, kind="ac", region=t.region, bus=t.bus, p_mw=10, q_mvar=0, lam_p=0)
        for t in region.ties
        if t.region == "North" and t.kind == "branch"
    ]
    only = region.model_copy(
        update={"ties": tuple(t for t in region.ties if t.name in {f.name for f in flows})}
    )
    program = compile_region(
        hold(only, ["North"], flows)[0].model_copy(update={"far_buses": region.far_buses})
    )
    columns = program.variables.all("shed")[1]
    assert flows
    assert program.x_high[columns] @ program.x_unit[columns] == pytest.approx(region.buses.pd_mw.sum())


@pytest.mark.slow
def test_a_shortage_at_one_of_three_centres(tmp_path):
    with Centres(tmp_path) as centres:
        centres.three(SITES / "ties.csv", "--method", "newton")
        centres.site("update", "South", with_loads("South", 2.6, tmp_path))
        ran = tieline("site", "run", centres.folders["South"])
        assert ran.code == 1
        assert "--shed-price" in ran.err
        lacking = re.search(r"region South lacks (?:about|at least) ([\d,.]+) MW", ran.err)[1]
        for name in NAMES:
            assert "lacks" not in centres.clients[name].get("/v1/status").text
            own = tieline("site", "result", centres.folders[name], "--out", "-")
            assert ("South lacks" in own.out) == (name == "South")

        centres.site("update", "South", "--shed-price", 3000)
        results = centres.solve("North")
        assert results["South"]["shed_mw"] == pytest.approx(float(lacking), abs=0.1)
        assert "shed" not in results["North"]
        for case in (centres.folders["South"], tmp_path / "South.m"):
            assert tl.verify(case, results["South"]).faults == []
