"""Taps and shifters for centres that have only their own files."""

import json

import pytest

import tieline as api
from support.centres import Centres, cost, done
from tests.dispatch.ranged import SHIFTING_TIE, TIE, ranged

pytestmark = pytest.mark.slow


def test_a_ties_owner_alone_moves_it_and_all_solve_at_its_steps(tmp_path):
    case, parts = ranged(5), tmp_path / "parts"
    case.save(tmp_path / "whole.m")
    done("split", tmp_path / "whole.m", "--out", parts)
    branch = case.tables()["branch"]
    branch.loc[TIE, ["tm_min", "tm_max"]] = 0  # Its owner gives no option.
    whole = api.solve(case.replace(branch=branch), method="central", controls="taps,shifters,steps")
    with Centres(tmp_path) as centres:
        for name in "123":
            own = ["--controls", "taps,shifters,steps"] * (name == "2")
            centres.init(name, parts / f"{name}.m", parts / "ties.csv", "--method", "sadmm", *own)
        results = centres.join().start().solve("3")
        assert cost(results) == pytest.approx(whole.objective, rel=1e-5)
        continuous = sum(result["stepped"]["continuous_objective"] for result in results.values())
        assert continuous == pytest.approx(whole.stepped.continuous_objective, rel=1e-5)
        owner, name = results["2"], f"branch {SHIFTING_TIE}"
        assert [(row["index"], row.get("tie")) for row in owner["controls"]] == [
            (8, None),
            (10, None),
            (0, name),
        ]
        setting = next(tie["settings"] for tie in owner["ties"] if tie["name"] == name)
        assert setting["shift_step"] == whole.controls[-1].shift_step
        assert [row["tap_step"] for row in owner["set_points"]["taps"]] == [
            r.tap_step for r in whole.controls[:2]
        ]
        for centre, result in results.items():
            (path := tmp_path / "result.json").write_text(json.dumps(result))
            done("verify", centres.folders[centre], path)
            done("verify", centres.cases[centre], path)
        centres.site("result", "2", "--out", tmp_path / "report.html")
        done("audit", centres.folders["2"], "--out", tmp_path / "audit.html")

        centres.site("update", "2", "--controls", "shifters")
        centres.stop("1")
        alone = centres.solve("2", "--without", "1")["2"]
        assert alone["status"] == "converged"
        assert not {"controls", "stepped"} & alone.keys()


def test_both_transports_take_the_same_steps(tmp_path):
    ranged(5).save(path := tmp_path / "whole.m")
    options = "--method", "newton", "--controls", "taps,shifters", "--out", "-"
    http, memory = (
        json.loads(done("solve", path, "--transport", way, *options).out) for way in ("http", "memory")
    )
    assert http["stepped"]["objective"]
    assert all(http[key] == memory[key] for key in ("stepped", "controls", "branches", "iterations"))
