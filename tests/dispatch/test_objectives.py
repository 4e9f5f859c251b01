"""Redispatch and losses as the objective, on a whole case."""

import copy

import numpy as np
import pandas as pd
import pytest

import tieline
from tieline import InputError
from tieline._io.matpower.fields import to_fields

SLOW = [pytest.param(method, marks=pytest.mark.slow) for method in ("sadmm", "sadmm-lean")]


def scheduled(name, mw):
    gen = (case := tieline.load_case(name)).gen.copy()
    gen[:, 1] = mw
    return case.replace(gen=gen)


@pytest.mark.parametrize("method", ["central", "newton", *SLOW])
def test_the_least_redispatch_and_the_least_losses(method):
    fields = to_fields(case := tieline.load_case("ieee39_hvdc"))
    del fields["gencost"]
    moved, lost = (tieline.solve(fields, method=method, objective=own) for own in ("redispatch", "losses"))
    assert moved.objective == pytest.approx(2603.77, rel=1e-5)
    assert sum(abs(unit.move_mw) for unit in moved.moves) == pytest.approx(moved.objective)
    # Every unit moves up, so the least redispatch is the schedule's deficit plus the least losses.
    assert lost.objective == pytest.approx(2603.7732 - case.bus[:, 2].sum() + case.gen[:, 1].sum(), rel=1e-5)
    for result in (moved, lost):
        assert result.converged
        assert tieline.verify(fields, result).ok
        assert not any("no costs" in note for note in result.notes)
    with pytest.raises(InputError, match="--objective redispatch or losses, which need none"):
        tieline.solve(fields)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sadmm", "sadmm-lean"])
def test_a_schedule_that_needs_no_move(method):
    best = tieline.solve("ieee39_hvdc", method="central")
    case = scheduled("ieee39_hvdc", [unit.p_mw for unit in best.generators])
    result = tieline.solve(case, method=method, objective="redispatch")
    assert result.converged
    assert result.iterations < 150
    assert abs(result.objective) < 1e-3


def test_prices_decide_who_moves(tmp_path):
    (tmp_path / "prices.csv").write_text(
        "bus;id;Up price;Down price\n1;1;50;-20\n2;1;30,5;\n3;1;70;0\n4;1;80;0\n"
    )
    case = tieline.load_case(scheduled("kundur11_hvdc", 680), costs=tmp_path / "prices.csv")
    assert case.redispatch.tolist() == [[50, -20], [30.5, 1], [70, 0], [80, 0]]
    case.save(tmp_path / "grid.m")
    result = tieline.solve(tmp_path / "grid.m", method="newton", objective="redispatch")
    moves = [unit.move_mw for unit in result.moves]
    assert moves[1] > 50
    assert moves[:1] + moves[2:] == pytest.approx([0, 0, 0], abs=1e-3)
    assert result.objective == pytest.approx(30.5 * moves[1], rel=1e-5)
    assert tieline.verify(case, result).ok
    assert "reported cost" in tieline.verify(scheduled("kundur11_hvdc", 680), result).faults[0]
    false = copy.deepcopy(result.model_dump())
    false["moves"][1]["move_mw"] = 0
    assert "reported move" in tieline.verify(case, false).faults[0]
    result.save(tmp_path / "report.html", case)
    assert "Units that move" in (tmp_path / "report.html").read_text()


def test_a_surplus_that_costs_money_to_remove_is_noted():
    for mw, noted in ((680, False), (740, True)):
        result = tieline.solve(scheduled("kundur11_hvdc", mw), method="newton", objective="redispatch")
        assert any("raises the losses on purpose" in note for note in result.notes) == noted


def test_a_schedule_by_period_and_beyond_a_limit():
    case = scheduled("kundur11_hvdc", 680)
    most = case.gen[0, 8]
    columns = {"gen.1.schedule_mw": [None, most + 40], "gen.1.down_price": [1, 7], "gen.2.up_price": [0.5, 1]}
    profile = pd.DataFrame(columns, index=["08:00", "09:00"])
    result = tieline.solve(case, method="newton", objective="redispatch", profile=profile)
    first, second = (period.moves for period in result.periods)
    assert (first[0].schedule_mw, second[0].schedule_mw) == (680, most + 40)
    assert result.periods[0].objective == pytest.approx(first[1].move_mw / 2, rel=1e-4)
    assert second[0].move_mw < -39.99
    assert any("generator 1: its schedule is outside its limits" in note for note in result.notes)
    assert tieline.verify(case, result, profile=profile).ok


def test_a_load_that_falls_with_the_voltage_saves_no_losses():
    case = tieline.load_case("kundur11_hvdc")
    case = case.replace(bus=np.c_[case.bus, case.bus[:, 2], np.zeros(len(case.bus))])

    def lost(result):
        direct = sum(link.rectifier.p_mw + link.inverter.p_mw for link in result.lcc)
        return direct + sum(row.p_from_mw + row.p_to_mw for row in result.branches)

    result = tieline.solve(case, method="newton", objective="losses")
    least_generation = tieline.solve(case.replace(gencost=[[2, 0, 0, 2, 1, 0]] * 4), method="newton")
    assert result.objective == pytest.approx(lost(result), abs=1e-3)
    assert result.objective < lost(least_generation) - 0.5
    assert tieline.verify(case, result).ok


@pytest.mark.parametrize(
    ("case", "options", "cause"),
    [
        ("kundur11_hvdc", {"objective": "profit"}, "must be cost, redispatch or losses"),
        ("kundur11_hvdc", {"objective": "losses", "shed_price": 1000}, "--shed-price: is money"),
        ("ieee39_day", {"objective": "losses", "final_energy": "free"}, "--final-energy free: does not go"),
    ],
)
def test_what_makes_no_sense_is_refused(case, options, cause):
    with pytest.raises(InputError, match=cause):
        tieline.solve(case, **options)


def test_prices_that_would_pay_for_moving_both_ways(tmp_path):
    (tmp_path / "prices.csv").write_text("bus,id,up_price,down_price\n1,1,10,-20\n")
    with pytest.raises(
        InputError, match=r"prices\.csv:2: up_price 10 and down_price -20 add up to less than 0"
    ):
        tieline.load_case("kundur11_hvdc", costs=tmp_path / "prices.csv")
