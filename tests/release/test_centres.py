"""The folders that a release's `tieline site` made, under today's commands and agents."""

import json
import re

import pytest

from tests.release.checks import MORE_ITERATIONS, ROUNDING, check, check_centres
from tests.release.sites import Site, having, read, sample_of
from tests.release.surface import pinned

pytestmark = pytest.mark.parametrize("release", having("centres"))
each_centre = pytest.mark.parametrize("name", ["North", "South"])


@pytest.fixture
def old(release):
    return read(sample_of(release) / "centres/expected.json.gz")


@pytest.fixture
def site(release, tmp_path, monkeypatch):
    with Site(sample_of(release) / "centres", tmp_path / "centres") as site:
        monkeypatch.chdir(site.folder)
        yield site


@pytest.fixture
def done(site, tieline):
    """Runs a command beside the folders, and gives what it prints."""

    def run(*arguments):
        code, out, err = tieline(*arguments)
        assert code == 0, out + err
        return out

    return run


def solve(site, done, *options):
    for name in site.regions:
        site.get(name, "/healthz")
    site.results(json.loads(done("site", "run", "North", *options, "--out", "-"))["run"])
    return {name: json.loads(done("site", "result", name, "--out", "-")) for name in site.regions}


@each_centre
def test_the_stored_run_opens_whole(site, done, old, name):
    assert re.search(r"1 .*12:00.*converged", done("site", "runs", name))
    done("site", "result", name, "--interval", "12:00", "--out", "result.json")
    check(pinned(old["results"][name]), read(site.folder / "result.json"), ROUNDING)
    for target in ("result.m", "result.html", "tables"):
        done("site", "result", name, "--out", target)
    (site.folder / "old.json").write_text(json.dumps(old["results"][name]))
    done("verify", name, "old.json")
    done("verify", f"files/{name}.m", "old.json")


@each_centre
def test_the_stored_transcript_is_audited(done, old, name):
    check(pinned(old["audits"][name]), json.loads(done("audit", name, "--json")), ROUNDING)


def test_a_new_centre_and_an_old_one_take_each_others_cards(site, done):
    place = "--out", "new", "--local", "--port", site.ports["North"]
    done("site", "init", "files/North.m", "--name", "North", "--ties", "files/ties.csv", *place)
    assert "now trusts South" in done("site", "join", "new", "South/card.json")
    assert "now trusts North" in done("site", "join", "South", "new/card.json")
    old, new = (read(site.folder / name / "card.json") for name in ("North", "new"))
    check(old["ties"], new["ties"], closed=True)


def test_an_update_keeps_the_stored_run_with_its_own_data(site, done, old):
    done("site", "update", "South", "files/South-later.m", "--ties", "files/ties.csv")
    assert "408.0 MW" in done("check", "South")
    done("site", "result", "South", "--out", "result.json")
    check(pinned(old["results"]["South"]), read(site.folder / "result.json"), ROUNDING)
    done("verify", "files/South.m", "result.json")


@pytest.mark.slow
def test_the_next_run_is_warm_and_right(site, done, old):
    site.start("North", "South")
    check(pinned(old["transcript"]), site.get("North", "/v1/runs/1/transcript"))
    done("site", "join", "North", "South/card.json")
    done("site", "update", "South", "files/South-later.m")
    new = solve(site, done, "--interval", "12:15")
    check_centres(old["later"], new, whole_prices=True)
    assert new["North"]["iterations"] <= MORE_ITERATIONS * old["later"]["North"]["iterations"]
    assert new["North"]["iterations"] < old["results"]["North"]["iterations"]
    for name in site.regions:
        done("audit", name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "theirs"),
    [("sadmm", "North"), ("sadmm-lean", "South"), ("newton", "North"), ("newton", "South")],
)
def test_a_centre_that_keeps_the_release_runs_with_todays(
    release, site, done, old, environment_of, method, theirs
):
    for config in site.folder.glob("*/agent.toml"):
        config.write_text(config.read_text().replace('"sadmm-lean"', f'"{method}"'))
    site.start(theirs, environment=environment_of(release))
    site.start(*set(site.regions) - {theirs})
    cold = solve(site, done, "--cold", "--interval", "12:00")
    assert {result["method"] for result in cold.values()} == {method}
    check_centres(old["results"], cold)
    done("site", "update", "South", "files/South-later.m")
    check_centres(old["later"], solve(site, done, "--interval", "12:15"))
    for name in site.regions:
        done("audit", name)


@pytest.mark.slow
def test_a_centre_that_keeps_the_release_is_told_that_it_lacks_horizons(
    release, site, done, tieline, environment_of
):
    store = "mpc.storage = [1 0 0 10 20 5 5 0.9 0.9 10 0 0 0 0 0 0 1];\n"
    (site.folder / "new.m").write_text((site.folder / "files/North.m").read_text() + store)
    (site.folder / "day.csv").write_text("time,load_scale\n12:00,1\n13:00,0.9\n")
    done("site", "update", "North", "new.m", "--profile", "day.csv")
    site.start("South", environment=environment_of(release))
    site.start("North")
    site.get("South", "/healthz")
    code, _, err = tieline("site", "run", "North", "--horizon")
    words = "region South has a release before 0.3, which cannot solve the horizon of a profile"
    assert code == 1
    assert words in err
    assert words in site.result("South", 2)["message"]
    assert solve(site, done)["North"]["storage"][0]["energy_mwh"] == pytest.approx(10, abs=1e-3)


@pytest.mark.slow
def test_a_centre_that_keeps_the_release_is_told_that_it_cannot_secure(
    release, site, tieline, environment_of
):
    site.start("South", environment=environment_of(release))
    site.start("North")
    site.get("South", "/healthz")
    code, _, err = tieline("site", "run", "North", "--secure")
    assert code == 1
    assert "region South has an older release, which cannot secure a dispatch" in err


@pytest.mark.slow
def test_a_centre_that_keeps_the_release_runs_beside_moving_taps_but_refuses_their_steps(
    release, site, done, tieline, environment_of
):
    def update(steps):
        ranges = f"mpc.branch_oltc_pst = [1 1 0 0 0; 0.95 1.05 0 0 {steps}; 1 1 0 0 0];\n"
        (site.folder / "new.m").write_text((site.folder / "files/North.m").read_text() + ranges)
        done("site", "update", "North", "new.m", "--controls", "taps")

    update(0)
    site.start("South", environment=environment_of(release))
    site.start("North")
    site.get("South", "/healthz")
    assert solve(site, done)["North"]["controls"][0]["tap"] != 1
    update(11)
    code, _, err = tieline("site", "run", "North")
    assert code == 1
    assert "controls with steps" in err
