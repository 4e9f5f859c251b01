"""Runs of intervals beside a centre that keeps an earlier release, and after an upgrade."""

import json

import pytest

from tests.release.sites import Site, having, sample_of

pytestmark = [pytest.mark.parametrize("release", having("centres")), pytest.mark.slow]


@pytest.fixture
def site(release, tmp_path, monkeypatch):
    with Site(sample_of(release) / "centres", tmp_path / "centres") as site:
        monkeypatch.chdir(site.folder)
        yield site


def test_an_upgraded_centre_holds_ties_at_its_stored_run(site, tieline):
    site.start("North")
    assert tieline("site", "update", "North", "files/North.m", "--interval", "12:15")[0] == 0
    site.get("North", "/healthz")
    result = json.loads(
        tieline("site", "run", "North", "--interval", "12:15", "--without", "South", "--out", "-")[1]
    )
    assert (result["status"], result["data"]["source"]) == ("converged", "interval")
    assert {tie["held_from"] for tie in result["ties"]} == {1}


def test_a_stale_centre_runs_with_the_release_which_refuses_a_study(release, site, tieline, environment_of):
    site.start("South", environment=environment_of(release))
    site.start("North")
    for name in site.regions:
        site.get(name, "/healthz")
    result = json.loads(tieline("site", "run", "North", "--interval", "12:15", "--out", "-")[1])
    assert (result["status"], result["stale"]) == ("converged", ["North"])
    code, _, err = tieline("site", "run", "North", "--what-if")
    assert code == 1
    assert "region South has an older release, which has no --what-if" in err
