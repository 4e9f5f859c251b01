import pytest

from support.centres import SITES, Centres


@pytest.fixture
def centres(tmp_path):
    with Centres(tmp_path) as centres:
        yield centres


@pytest.fixture
def north(tmp_path):
    """Writes North's case with another load at one bus, which has 90 MW in the example."""

    def write(load_mw, path=None):
        path = path or tmp_path / f"north {load_mw}.m"
        path.write_text((SITES / "North.m").read_text().replace("\t90\t30\t", f"\t{load_mw}\t30\t"))
        return path

    return write
