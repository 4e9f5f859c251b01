"""Borders and objectives beside an agent of a release that has neither."""

import json

import pytest

from support.centres import done, tieline
from tests.release.sites import Site, having, sample_of

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("release", having("centres"))]


def test_a_net_position_needs_nothing_of_it_and_the_rest_is_refused_by_name(
    release, environment_of, tmp_path
):
    with Site(sample_of(release) / "centres", tmp_path / "centres") as site:
        site.start("South", environment=environment_of(release))
        site.start("North")
        for name in site.regions:
            site.get(name, "/healthz")
        north, file = site.folder / "North", tmp_path / "borders.csv"
        free = json.loads(done("site", "run", north, "--out", "-").out)
        mw = round(sum(tie["p_mw"] for tie in free["ties"])) + 1
        file.write_text(f"from_region,to_region,min_mw,max_mw\nNorth,,{mw},{mw}\n")
        done("site", "update", north, "--borders", file)
        (net,) = json.loads(done("site", "run", north, "--out", "-").out)["borders"]
        assert net["p_mw"] == pytest.approx(mw, abs=1e-3)

        file.write_text("from_region,to_region,min_mw,max_mw\nNorth,South,,500\n")
        for word, options in (
            ("borders", ["--borders", file]),
            ("objective", ["--no-borders", "--objective", "losses"]),
        ):
            done("site", "update", north, *options)
            ran = tieline("site", "run", north)
            assert ran.code == 1
            assert f"hello.{word}" in ran.err, ran.err
