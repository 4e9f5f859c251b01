"""Labels, file names, and the bits that name stale centres."""

import pytest

from tests.methods.rounds import converse
from tieline._core.errors import InputError
from tieline._io.intervals import covering, interval_key, interval_label, interval_time
from tieline._operations.site.arrivals import interval_in
from tieline._operations.site.filed import Entry, Index
from tieline._operations.site.outbox import file_name
from tieline._protocol.rounds.gather import Graph
from tieline._protocol.rounds.opening import Offer, pool

AT, HOUR, DAY = "2026-01-14T08:15Z", 3600, 86400


@pytest.mark.parametrize(
    "label",
    [
        "2026-01-14T08:15",
        "2026-01-14T08:15:00.000+00:00",
        "2026-01-14 09:15+01:00",
        "2026-01-13T23:15-0900",
        "14.01.2026 09:15 CET",
        "1/14/2026 3:15 AM EST",
        "20260114T0815Z",
    ],
)
def test_a_time_has_many_spellings(label):
    assert interval_key(label) == interval_label(interval_time(label)) == AT
    assert file_name(label) == "20260114T0815Z.json"


def test_other_labels_have_no_date_and_safe_files():
    labels = ["08:15", "evening peak", "01/02/2026 08:15", "7", "../latest", "晚峰", "早峰"]
    assert not any(map(interval_time, labels))
    names = set(map(file_name, labels))
    assert len(names) == len(labels)
    assert all(name.isascii() and "/" not in name and name[0] != "." for name in names)
    assert (interval_key("2:15 pm"), interval_key("Evening  Peak")) == (interval_key("14:15"), "evening peak")


def test_a_period_covers_its_start_but_not_its_end():
    day = ["2026-01-14T07:00", "2026-01-14T08:00", "2026-01-14T09:00"], [1, 1, 0.25]
    found = [covering(f"2026-01-14T{time}Z", *day) for time in ("06:59", "08:00", "08:59", "09:15")]
    assert found == [[], [1], [1], []]
    assert covering("08:15", *day) == covering(AT, ["08:00"], [1]) == []
    assert covering("00:15", ["22:30", "23:30"], [1, 1]) == covering("Peak", ["base", "peak"], [1, 1]) == [1]


@pytest.mark.parametrize(
    ("name", "interval"),
    [
        ("North_20260114T0815Z.m", AT),
        ("2026-01-14_09-15_CET.raw", AT),
        ("2026-01-14T09:15:00+01:00.m", AT),
        ("20260114T0315-0500.m", AT),
        ("20260114T0815Z_1D_NL_001.zip", AT),
        ("20260114_0815_FO3_NL0.uct", AT),
        ("north 202601140815-02.m", AT),
        ("north_20260114.m", None),
        ("case2869pegase.m", None),
    ],
)
def test_a_files_name_gives_its_interval(name, interval):
    assert interval_in(name) == interval


@pytest.mark.parametrize(
    "time", ["20260132T0815Z", "2026-01-14T08Z", "14.01.2026_08-15", "2026_01_14_0815", "14012026-0815"]
)
def test_a_name_with_an_impossible_or_unclear_time_is_no_plain_update(time):
    with pytest.raises(InputError, match="date and time; write it as"):
        interval_in(f"North_{time}.m")


def test_only_data_with_no_date_lapses_and_the_index_stays_small():
    now = interval_time(AT).timestamp()
    index = Index()
    for label in ("08:15", AT, "2026-06-01T00:00Z"):
        index = index.after(label, Entry(digest=label, given=now), keep_days=31)
    assert index.find("8:15", now + 12 * HOUR - 1)
    assert not index.find("8:15", now + 12 * HOUR)
    assert index.find(AT, now + 20 * DAY)
    later = index.after("peak", Entry(digest="peak", given=now + 32 * DAY), keep_days=31)
    assert later.digests == {"2026-06-01T00:00Z", "peak"}


@pytest.mark.parametrize("count", [2, 45])
def test_stale_regions_are_named_to_all_and_change_no_price_or_vote(count):
    names = [f"{k:02}" for k in range(count)]
    star = {names[0]: names[1:], **dict.fromkeys(names[1:], names[:1])}

    def pooled(stale):
        offers = {name: Offer(2.0**39, 1, tuning=3, stale=name in stale) for name in names}
        found, _ = converse({name: pool(Graph(name, star), offer) for name, offer in offers.items()})
        return {(own.stale, own.tuning, tuple(own.prices)) for own in found.values()}

    for stale in ((), tuple(names[1::3]), tuple(names)):
        assert pooled(stale) == {(stale, 3, (2.0**39,) * count)}
