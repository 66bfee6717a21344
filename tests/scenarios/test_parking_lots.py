"""The rounds against `kkt`, whose runs are shared with the tests of the findings."""

import pytest

import walras
from tests.builders import pick
from tests.scenarios.test_findings import reproduced, slow

STUDY = "parking-lots"


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("study", "case", "method"),
    [slow(STUDY, "dumb", "admm"), slow(STUDY, "smart", "admm"), slow(STUDY, "smart", "best-response")],
)
def test_certified_and_as_good_as_kkt(study, case, method):
    result = walras.run(study, case, method=method)
    assert result.certificate.equilibrium, result.certificate
    assert result.objective == pytest.approx(reproduced(study).results[case].objective, rel=2e-3)
    assert result.certificate.physics["local"]["voltage_pu"] < 0.005
    assert result.certificate.physics["local"]["loss_share"] < 0.05


@pytest.mark.parametrize(("study", "case", "mwh"), [slow(STUDY, "smart", 247.249), slow(STUDY, "robust", 76.437)])
def test_solar_output_is_that_of_table_5(study, case, mwh):
    assert pick(reproduced(study).results[case].dispatch, "mw", asset="solar").sum() == pytest.approx(mwh, abs=0.02)


@pytest.mark.parametrize("study", [slow(STUDY)])
def test_smart_cars_discharge_and_the_line_is_full(study):
    smart = reproduced(study).results["smart"]
    assert pick(smart.dispatch, "mw", asset="cars").max() > 1
    assert pick(smart.network, "value", element="4-5", quantity="flow_mw", market="local").max() == pytest.approx(27)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_lot_and_the_company_both_make_prices(monkeypatch):
    """A dask cluster leaves this variable set. On one thread Gurobi picks another tie, from which the turns cycle."""
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    result = walras.run(STUDY, "strategic")
    assert result.certificate.equilibrium, result.certificate
    assert set(result.price_making) == {"disco", "lot4"}


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_lots_sell_all_the_reserve():
    result = walras.run("parking-lots", "reserve", method="kkt")
    assert result.certificate.equilibrium
    held = result.trades.query("market == 'reserve' and agent != 'disco'").groupby("period").mw.sum()
    assert held.tolist() == pytest.approx([12] * 24)
