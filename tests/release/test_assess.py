"""An assessment beside an agent of a release that has none."""

import pytest

from tests.release.sites import having
from tests.release.test_centres import done, site, solve  # noqa: F401

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("release", having("centres"))]


def test_an_older_agent_is_refused_by_name(release, site, done, tieline, environment_of):  # noqa: F811
    done("site", "update", "North", "--outages", "all")
    site.start("South", environment=environment_of(release))
    site.start("North")
    solve(site, done)
    code, _, err = tieline("site", "assess", "North")
    assert code == 1
    assert "region South has an older release, which cannot assess outages" in err
    assert solve(site, done)["North"]["status"] == "converged"
