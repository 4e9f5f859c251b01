"""`verify` catches what a result says wrongly of outages, and the outputs show what it says."""

import json

import pandas as pd
import pytest

from tieline import InputError, assess, load_case, solve, verify

NAME = "<b>=both"
LIST = [("branch", 2), ("branch", 4), ("branch", 5), ("branch", 14, NAME), ("branch", 41, NAME)]


@pytest.fixture(scope="module")
def case():
    return load_case("ieee39_n1")


@pytest.fixture(scope="module")
def plain(case):
    return solve(case, regions=1, method="newton")


@pytest.fixture(scope="module")
def secured(case):
    return solve(case, regions=1, method="newton", outages=LIST)


def entry(result, id):
    return next(own for own in result["outages"] if own["id"] == id)


def test_a_secure_result_verifies(case, secured):
    assert {own.id: own.state for own in secured.outages} == {
        2: "corrected",
        4: "corrected",
        5: "splits",
        14: "passes",
    }
    assert secured.secure
    assert verify(case, secured, outages=LIST).faults == []


def moved_too_far(result):
    entry(result, 4)["after"]["generators"][0]["p_mw"] += 50


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda r: entry(r, 4).update(state="passes", after=None), "the outage of branch 4: branch rating"),
        (lambda r: entry(r, 4).update(after=None), "branch 4, which lacks the point that is reached"),
        (lambda r: entry(r, 4).update(state="violated"), "branch 4, violated but secure"),
        (lambda r: entry(r, 4).update(state="splits"), "branch 4, which splits no AC island"),
        (lambda r: entry(r, 5).update(state="passes"), "branch 5, which splits an AC island"),
        (lambda r: entry(r, 14).update(worst_loading_percent=50), "worst loading"),
        (lambda r: r["outages"].remove(entry(r, 2)), "branch 2, which the result lacks"),
        (lambda r: r["outages"].append(entry(r, 2) | {"id": 9}), "branch 9, which the list lacks"),
        (moved_too_far, "generator 1's move"),
    ],
)
def test_a_false_claim_is_found(case, secured, change, fault):
    result = secured.model_dump()
    change(result)
    assert fault in "; ".join(verify(case, result, outages=LIST).faults)


def test_a_plain_result_is_held_against_the_list(case, plain):
    assert verify(case, plain, outages=LIST[:1]).ok
    assert "the outage of branch 4: branch rating" in verify(case, plain, outages=LIST).faults[0]


def test_without_the_list_only_named_outages_cannot_be_checked(case, plain, secured):
    assert verify(case, assess(case, plain, outages=LIST[:3])).ok
    with pytest.raises(InputError, match="give it with --outages"):
        verify(case, secured)


def test_the_tables_and_the_report_show_them(case, secured, tmp_path):
    secured.save(tmp_path / "tables", case)
    outages, moves = (pd.read_csv(tmp_path / f"tables/{name}.csv") for name in ("outages", "corrections"))
    assert (outages[outages.binds].id.tolist(), moves.id.unique().tolist()) == ([4], [2, 4])
    worst = secured.tables(case)["worst_loadings"].sort_values("loading_percent").iloc[-1]
    assert worst.loading_percent == pytest.approx(100, abs=0.01)
    secured.save(tmp_path / "report.html", case)
    page = (tmp_path / "report.html").read_text()
    assert page.index("branch 4 (2–25)</td>") < page.index("branch 2 (1–39)</td>")
    assert "splits an AC island: branch 5" in page
    assert NAME not in page
    assert "&lt;b&gt;=both" in page


def test_a_run_that_is_cut_short_blames_no_outage(tieline):
    given = "--method", "central", "--outages", "ieee39_n1", "--max-iterations", 3
    status, out, _ = tieline("solve", "ieee39_n1", *given)
    assert (status, "Outages  Not secure, as the run found no dispatch.\n" in out) == (1, True)


def test_a_command_says_what_is_not_survived_and_ends_with_status_1(tieline, plain, tmp_path):
    plain.save(tmp_path / "plain.json")
    (tmp_path / "list.csv").write_text("element,id\nbranch,2\nbranch,4\n")
    given = "--outages", tmp_path / "list.csv", "--transport", "memory", "--out", tmp_path / "out.json"
    status, out, _ = tieline("assess", "ieee39_n1", tmp_path / "plain.json", *given)
    assert (status, json.loads((tmp_path / "out.json").read_text())["secure"]) == (1, False)
    assert "Not secure. Of 2 outages: 1 pass, 1 violated." in out
    assert "branch 3 (2–3): rating by 168 MVA" in out
