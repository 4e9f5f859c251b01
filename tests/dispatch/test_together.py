"""Shedding, borders, redispatch and taps in one study."""

import pandas as pd
import pytest

import tieline


@pytest.fixture(scope="module")
def study():
    case = tieline.load_case("kundur11_hvdc")
    branch = case.tables()["branch"]
    moving = branch.index == 1
    case = case.replace(branch=branch.assign(tm_min=0.95 * moving, tm_max=1.05 * moving))
    cap = pd.DataFrame({"from_region": [1], "max_mw": [100]})
    options = {"shed_price": 300, "borders": cap, "objective": "redispatch", "controls": "taps"}
    return case, tieline.solve(case, method="central", **options)


def test_each_has_its_table(study):
    case, result = study
    tables = result.tables(case)
    assert tables["moves"].move_mw.tolist() == pytest.approx(tables["generators"].p_mw - case.gen[:, 1])
    assert tables["borders"].p_mw.tolist() == pytest.approx([100], abs=1e-3)
    assert tables["controls"]["index"].tolist() == [1]
    assert tables["shed"].p_mw.sum() == pytest.approx(result.shed_mw)
