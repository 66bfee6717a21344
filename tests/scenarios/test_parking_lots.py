from functools import cache

import pytest

import walras
from tests.builders import pick

pytestmark = pytest.mark.slow


@cache
def run(case, method):
    return walras.run("parking-lots", case, method=method)


@pytest.mark.parametrize(
    ("case", "method"),
    [(case, method) for case in ("dumb", "smart", "robust") for method in ("kkt", "admm")]
    + [("smart", "best-response")],
)
def test_certified_and_as_good_as_kkt(case, method):
    result = run(case, method)
    assert result.certificate.equilibrium, result.certificate
    assert result.objective == pytest.approx(run(case, "kkt").objective, rel=1e-3)
    assert result.certificate.physics["local"]["voltage_pu"] < 0.005
    assert result.certificate.physics["local"]["loss_share"] < 0.05


def test_smart_charging_saves_and_caution_costs():
    assert run("smart", "kkt").objective < run("robust", "kkt").objective < run("dumb", "kkt").objective


@pytest.mark.parametrize(("case", "mwh"), [("smart", 247.249), ("robust", 76.437)])
def test_solar_output_is_that_of_table_5(case, mwh):
    assert pick(run(case, "kkt").dispatch, "mw", asset="solar").sum() == pytest.approx(mwh, abs=0.02)


def test_a_strategic_lot_does_no_worse_and_its_doubt_is_stated():
    result = walras.run("parking-lots", "strategic")
    assert result.converged
    assert result.agents.cost["lot7"] <= run("smart", "kkt").agents.cost["lot7"] * 1.001
    assert result.agents.regret["lot7"] < 0.02 * result.agents.turnover["lot7"]
    assert all("'lot7' has no known gain" in failure for failure in result.certificate.failures)
