"""`--shed-price` for a whole case, and what an infeasible one says without it."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import tieline as tl
from support.centres import done, tieline
from tieline._algorithms.machine import Machine
from tieline._algorithms.settings import Settings
from tieline._api.run.memory import Simulation
from tieline._io.locate import bundled_folder
from tieline._io.matpower import case as c
from tieline._io.matpower.rows import whole
from tieline._io.partition.assign import partition
from tieline._network.cut import cut
from tieline._network.opf.statement import Compiler
from tieline._protocol.rounds import opening
from tieline._results.assemble import assemble

METHODS = "central", "newton", "sadmm", "sadmm-lean"
SMALL, HALVES = "pglib_opf_case14_ieee", bundled_folder() / "pglib_opf_case14_ieee.2.csv"


@cache
def loaded(name, factor):
    case = tl.load_case(name)
    bus = case.bus.copy()
    bus[:, [c.PD, c.QD]] *= factor
    return case.replace(bus=bus)


def changed(case, table, row, columns, values):
    rows = getattr(case, table).copy()
    rows[row, columns] = values
    return case.replace(**{table: rows})


@cache
def short(method="newton"):
    return tl.solve(loaded("ieee39_hvdc", 1.2), method=method, shed_price=1000)


def slow_admm(methods):
    return [pytest.param(m, marks=[pytest.mark.slow] * m.startswith("sadmm")) for m in methods]


@pytest.mark.parametrize("method", slow_admm(METHODS))
def test_the_optimum_of_an_independent_model(method):
    result = short(method)
    assert result.objective == pytest.approx(611_737.63, rel=1e-5)
    assert (result.shed_mw, result.spilled_mw) == (pytest.approx(443.5, abs=0.05), 0)
    assert [row.bus for row in result.shed] == [3, 4]
    assert sum(row.cost for row in result.regions) == pytest.approx(result.objective)
    assert tl.verify(loaded("ieee39_hvdc", 1.2), result).faults == []


@pytest.mark.parametrize("method", slow_admm(METHODS))
@pytest.mark.parametrize("name", ["kundur11_hvdc", pytest.param("ieee39_hvdc", marks=pytest.mark.slow)])
def test_an_unused_price_changes_no_answer_and_adds_few_iterations(name, method):
    plain = tl.solve(name, method=method)
    assert "shed" not in plain.model_dump()
    assert "shed" not in plain.tables()
    for price in (100, 10_000, 100_000):
        result = tl.solve(name, method=method, shed_price=price)
        assert (result.shed, result.spilled, result.shed_mw) == ([], [], 0)
        assert result.objective == pytest.approx(plain.objective, rel=1e-6)
        assert result.iterations <= 1.2 * plain.iterations


def halves_of_the_short_grid(*prices):
    case = loaded("ieee39_hvdc", 1.2)
    return [
        region.model_copy(update={"options": {"shed_price": price} if price else {}})
        for region, price in zip(cut(whole(case), partition(case)), prices, strict=True)
    ]


def test_the_cheapest_region_sheds_for_its_neighbour_and_its_prices_show_it():
    result = assemble(Simulation(halves_of_the_short_grid(5000, 500), Settings(method="newton")).run())
    shed = {price: sum(row.p_mw for row in result.shed if row.price == price) for price in (5000, 500)}
    assert shed[500] > 100
    assert shed[5000] < short().shed_mw - 10
    assert any(
        bus.lam_p == pytest.approx(500, rel=0.1) for bus in result.buses if bus.bus in (11, 14, 18, 26)
    )
    assert tl.verify(loaded("ieee39_hvdc", 1.2), result).faults == []


@pytest.mark.slow
@pytest.mark.parametrize("method", ["newton", "sadmm"])
def test_regions_that_cannot_agree_find_who_lacks(method):
    simulation = Simulation(halves_of_the_short_grid(None, None), Settings(method=method))
    assert all("lacks" not in part.message for part in simulation.run())
    importer, exporter = (seat.machine.lack() for seat in simulation._seats)
    assert float(re.search(r"region 1 lacks about ([\d.]+) MW", importer)[1]) == pytest.approx(443.5, rel=0.5)
    assert "lacks" not in exporter
    assert "--shed-price" in exporter


def test_newton_reaches_a_steep_price():
    case = loaded("kundur11_async", 1.5)
    result, central = (tl.solve(case, method=m, shed_price=1e5) for m in ("newton", "central"))
    assert result.converged
    assert result.objective == pytest.approx(central.objective, rel=1e-5)


@pytest.mark.parametrize(
    ("method", "price", "more"), [("sadmm", 1e4, 0), ("newton", 1e6, 0), ("sadmm", 1e5, 4)]
)
def test_only_a_steep_price_is_in_the_offers(method, price, more, monkeypatch):
    heard, original = [], opening.Offers.of
    monkeypatch.setattr(opening.Offers, "of", lambda *given: heard.append(original(*given)) or heard[-1])
    tl.solve("kundur11_hvdc", method=method, max_iterations=1)
    tl.solve("kundur11_hvdc", method=method, max_iterations=1, shed_price=price)
    plain, priced = heard[0].prices, heard[-1].prices
    assert len(priced) == len(plain) + more
    assert np.median(priced) == np.median(plain)


def test_a_negative_load_is_spilled_and_a_reactive_one_is_kept():
    case = changed(tl.load_case(SMALL), "bus", 13, c.PD, -400)
    case = changed(case, "bus", 6, c.QD, 5)
    result = tl.solve(case, HALVES, "newton", shed_price=1000)
    assert result.shed == []
    assert [row.bus for row in result.spilled] == [14]
    assert result.spilled_mw > 400 - case.bus[:13, c.PD].sum() - 50
    assert tl.verify(case, result).faults == []


def test_must_run_output_is_spilled_and_stays_in_its_unit():
    case = changed(loaded(SMALL, 0.5), "gen", 0, c.PMIN, 300)
    assert "MW too much at bus 1" in tl.solve(case, method="central").message
    result = tl.solve(case, HALVES, "newton", shed_price=500)
    assert result.generators[0].p_mw == pytest.approx(300)
    assert result.spilled_mw > 150
    assert result.buses[0].lam_p == pytest.approx(-500)
    assert tl.verify(case, result).faults == []


def test_a_current_load_is_shed_as_it_is_at_its_voltage():
    case = loaded(SMALL, 1.6)
    bus = c.widened(case.bus, "bus").copy()
    bus[:, [c.PD_CURRENT, c.QD_CURRENT]] = bus[:, [c.PD, c.QD]] * [0.5, 0.9]
    result = tl.solve(case := case.replace(bus=bus), method="central", shed_price=1000)
    assert result.shed_mw > 50
    assert tl.verify(case, result).faults == []


def test_an_island_with_no_source_is_shed_whole(tmp_path):
    case = tl.load_case(SMALL)
    branch = case.branch.copy()
    branch[np.isin(branch[:, :2], (10, 11)).sum(axis=1) == 1, c.BR_STATUS] = 0
    branch[:, c.BR_B] += 0.01
    case = case.replace(branch=branch)
    assert "lacks 12.5 MW at bus 10, 11, which no source reaches" in tl.solve(case, method="central").message
    result = tl.solve(case, HALVES, "newton", shed_price=1000)
    assert {row.bus: row.p_mw for row in result.shed} == {10: 9, 11: 3.5}
    assert result.regions[1].cost == pytest.approx(12_500)
    assert tl.verify(case, result).faults == []
    told = result.model_dump()
    told["shed"][0]["p_mw"] = 1.0
    assert not tl.verify(case, told).ok


def test_a_day_sheds_by_period_and_spills_what_cannot_ramp_down():
    case = changed(tl.load_case(SMALL), "gen", [0, 1], c.RAMP_30, 10)
    day = pd.DataFrame({"time": list("abcd"), "hours": 0.5, "load_scale": [1, 1, 1, 0.5]})
    result = tl.solve(case, HALVES, "newton", shed_price=1000, profile=day)
    assert result.periods[0].shed_mw == 0
    assert result.periods[3].spilled_mw > 50
    assert result.spilled_mwh == pytest.approx(0.5 * sum(period.spilled_mw for period in result.periods))
    assert set(result.tables(case)["spilled"].time) == {"d"}
    assert tl.verify(case, result, profile=day).faults == []
    peak = day.assign(load_scale=[1, 1.6, 1.5, 1])
    message = tl.solve(SMALL, method="central", profile=peak).message
    assert "lacks 83.1 MW in period 2 (b)" in message
    assert "the worst of 2 periods" in message


def test_a_kept_program_follows_the_loads():
    compiler, options = Compiler(), {"options": {"shed_price": 1000.0}}
    for factor in (1.0, 1.6):
        region = whole(loaded(SMALL, factor)).model_copy(update=options)
        program = compiler.compile(region, tie_coordinates=False)
        columns = program.variables.all("shed")[1]
        assert program.x_high[columns] @ program.x_unit[columns] == pytest.approx(259 * factor)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda r: r["shed"][0].update(q_mvar=2.82), "power factor"),
        (lambda r: r["shed"][0].update(price=1.0), "shedding price"),
        (lambda r: r["shed"][0].update(bus=99), "no bus of the case"),
        (lambda r: r["shed"].append(r["shed"][0]), "twice"),
        (lambda r: r.update(shed=[], shed_mw=0), "bus balance"),
        (lambda r: r.update(shed_mw=1), "against its rows"),
        (lambda r: r.update(objective=r["objective"] - 1000 * r["shed_mw"]), "reported cost"),
        (lambda r: r.update(spilled=[{"bus": 1, "p_mw": 0.05}], spilled_mw=0.05), "must-run"),
    ],
)
def test_verify_finds_a_false_account(change, fault):
    change(told := short().model_dump())
    assert any(fault in found for found in tl.verify(loaded("ieee39_hvdc", 1.2), told).faults)


def test_the_outputs(tmp_path):
    case = loaded(SMALL, 1.6)
    case.save(file := tmp_path / "short.m")
    options = "--method", "central", "--regions", HALVES, "--shed-price", 1000
    lines = done("solve", file, *options, "--out", tmp_path / "solved.m").out.splitlines()
    assert lines[1] == "Shed     83.1 MW of load at 6 buses"
    served = tl.load_case(tmp_path / "solved.m").bus[:, c.PD].sum()
    assert served == pytest.approx(1.6 * 259 - 83.12, abs=0.01)

    result = tl.solve(case, HALVES, "central", shed_price=1000)
    assert result.tables(case)["shed"].p_mw.sum() == pytest.approx(result.shed_mw)
    result.save(tmp_path / "report.html", case)
    assert "Shed: 83.1 MW of load at 6 buses." in (tmp_path / "report.html").read_text()
    alone = short().cooperation(loaded("ieee39_hvdc", 1.2)).loc["1"]
    assert not alone.stands_alone
    assert "would shed" in alone.why_not
    assert alone.saving_per_hour > 0


def test_the_pyomo_model_sheds_in_mw():
    assert tl.to_pyomo(SMALL, shed_price=1000).shed[14].bounds == pytest.approx((0, 14.9))


@pytest.mark.parametrize("price", ["0", "-5", "nan", "inf", "1e12", "much", "", "1,000"])
def test_a_bad_price_is_refused(price):
    ran = tieline("solve", "kundur11_hvdc", "--shed-price", price)
    assert ran.code == 2
    assert "--shed-price" in ran.err


def test_a_network_that_is_short_is_told_from_one_that_is_not(monkeypatch):
    result = tl.solve(loaded("ieee39_hvdc", 1.11), method="central")
    assert result.status == "infeasible"
    assert "exceeds" not in result.message
    assert "The grid lacks 69.1 MW at bus 3. `--shed-price P`" in result.message

    def gives_up(machine, *given, advance=Machine.advance, **more):
        step = advance(machine, *given, **more)
        return replace(step, verdict=step.verdict._replace(status="infeasible")) if step.verdict else step

    monkeypatch.setattr(Machine, "advance", gives_up)
    mistaken = tl.solve("kundur11_hvdc", method="newton")
    assert mistaken.status == "failed"
    assert "has an operating point" in mistaken.message
