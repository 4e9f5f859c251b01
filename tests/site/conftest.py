import pytest

from support.centres import Centres


@pytest.fixture
def centres(tmp_path):
    with Centres(tmp_path) as centres:
        yield centres
