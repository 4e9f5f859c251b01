"""What real centres publish of their ties, and what their own reports open with."""

import html
import json
import re

import pytest

from support.centres import SITES, Centres, tie_table

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def centres(tmp_path_factory):
    """12:00 with all. At 12:15 South is absent, NE-1 is out, and North has lost a unit."""
    with Centres(folder := tmp_path_factory.mktemp("centres")) as centres:
        centres.three(SITES / "ties.csv", "--method", "newton", "--publish-flows")
        centres.noon = centres.solve("North", "--interval", "12:00")["North"]
        centres.retie(tie_table(folder / "ties.csv", out=["NE-1"]), "North", "East")
        (folder / "North.m").write_text((SITES / "North.m").read_text() + "mpc.gen(3, 8) = 0;\n")
        centres.site("update", "North", folder / "North.m")
        centres.later = centres.solve("North", "--interval", "12:15", "--without", "South")["North"]
        yield centres


def published(centres, run):
    runs = centres.clients["North"].get("/v1/history").raise_for_status().json()["runs"]
    return {tie["name"]: tie for tie in runs[run - 1]["ties"]}


def test_a_report_opens_with_what_to_do(centres, tmp_path):
    centres.site("result", "North", "--interval", "12:15", "--out", tmp_path / "north.html")
    page = (tmp_path / "north.html").read_text("utf-8")
    sections = dict(re.findall(r'<section id="([\w-]+)">(.*?)</section>', page, re.S))
    assert [*[*sections][:3], [*sections][-1]] == ["set-points", "loaded", "ties", "convergence"]
    assert "Iterations" not in page.partition("<section")[0]

    def rows(section):
        found = re.findall("<tr>(<td.*?)</tr>", sections[section])
        return [[html.unescape(cell) for cell in re.findall(">([^<]*)</td>", row)] for row in found]

    before, now = ([unit["p_mw"] for unit in own["generators"]] for own in (centres.noon, centres.later))
    assert [row[:3] for row in rows("set-points")[:3]] == [
        [f"Bus {k}", f"{b:.1f}", f"{b - a:+.1f}"]
        for k, a, b in zip((1, 2, 3), before, [*now, 0], strict=True)
    ]
    assert "from interval 12:00" in sections["set-points"]
    assert rows("set-points")[2][-1] == "out of service"
    loadings = [row["loading_percent"] or 0 for key in ("branches", "ties") for row in centres.later[key]]
    assert [row[1] for row in rows("loaded")] == [f"{x:.1f}" for x in sorted(loadings, reverse=True)[:8]]
    assert "Out of service: NE-1." in sections["ties"]
    assert [(row[0], row[-1]) for row in rows("ties")] == [("NE-2", ""), ("SN-dc", "held, from run 1")]


def test_flows_are_published_for_as_long_as_both_ends_consent(centres):
    ties, own = published(centres, 2), {tie["name"]: tie for tie in centres.later["ties"]}
    assert {name: tie["state"] for name, tie in ties.items()} == {
        "NE-1": "out",
        "NE-2": "solved",
        "SN-dc": "held",
    }
    assert [ties[name]["p_mw"] for name in own] == [tie["p_mw"] for tie in own.values()]
    assert ties["NE-2"]["loading_percent"] == own["NE-2"]["loading_percent"]
    assert ties["SN-dc"]["loading_percent"] == pytest.approx(-100 * own["SN-dc"]["p_mw"] / 40)

    centres.stop("East")
    centres.configure("East", lambda table: table.update(publish_flows=False))
    centres.start("East").solve("North", "--interval", "12:30", "--without", "South")
    for run in (1, 2, 3):
        told = published(centres, run)
        assert [name for name, tie in told.items() if tie["p_mw"] or tie["loading_percent"]] == ["SN-dc"]
        assert ("NE-1" in told) == (run == 1)
    east = json.dumps(centres.clients["East"].get("/v1/history").json())
    assert not re.search(r'"(p_mw|loading_percent)": [^n]', east)
