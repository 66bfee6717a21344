"""The rounds against `kkt`, whose runs are shared with the tests of the findings."""

import pytest

import walras
from tests.scenarios.test_findings import reproduced, slow

#: The run of each case in the study's findings.yaml.
RUNS = {
    "ev-households": {"uncoordinated": "dumb", "smart": "smart", "flexible": "flexible", "igdt": "igdt"},
    "energy-provider": {"rigid": "rigid", "flexible-heat": "heat", "flexible-both": "both", "igdt": "budget_5"},
}
BACKSTOPS = {"markets.local.price_cap": 500, "markets.heat.price_cap": 500, "markets.heat.price_floor": 0}


def exact(study, case):
    return reproduced(study).results[RUNS[study][case]]


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("study", "case", "method"),
    [slow(study, case, "admm") for study in RUNS for case in RUNS[study]]
    + [slow("ev-households", "flexible", "best-response")],
)
def test_certified_and_as_good_as_kkt(study, case, method):
    result = walras.run(study, case, method=method)
    assert result.certificate.equilibrium, result.certificate
    assert result.objective == pytest.approx(exact(study, case).objective, rel=2e-3)


@pytest.mark.parametrize(
    ("study", "base", "wear_counts"),
    [slow("ev-households", "flexible", False), slow("energy-provider", "flexible-both", True)],
)
def test_the_igdt_budget_is_on_the_papers_objective(study, base, wear_counts):
    """Eq. 54 of the 2022 paper leaves out the cars' wear. Eq. 1 of the 2023 paper has every cost in the feeder."""

    def cost(result):
        return result.objective - (0 if wear_counts else result.assets.query("type == 'ev_fleet'").cost.sum())

    assert 1.049 < cost(exact(study, "igdt")) / cost(exact(study, base)) <= 1.0501


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("study", "case", "settles"), [slow("ev-households", "uncoordinated", True), slow("ev-households", "smart", False)]
)
def test_the_two_step_method_settles_only_where_the_households_have_no_choice(study, case, settles):
    settings = {"answers": "plain", "bill_tolerance": 0.01, "max_rounds": 10}
    result = walras.run(study, case, method="best-response", changes=BACKSTOPS, **settings)
    assert result.converged == result.certificate.equilibrium == settles
    assert (result.objective == pytest.approx(exact(study, case).objective, rel=2e-3)) == settles


@pytest.mark.slow
def test_the_provider_buys_no_more_than_keeps_the_gas_cheap():
    """By hand: the cheap wells give 21,457 MW and the others take 21,434.26, which leaves 22.74."""
    result = walras.run("energy-provider", "scarce-cheap-gas", method="kkt")
    assert result.certificate.equilibrium, result.certificate
    price = result.prices.query("market == 'gas' and node == '7'").set_index("period").price
    bought = -result.trades.query("market == 'gas' and agent == 'provider'").groupby("period").mw.sum()
    is_cheap = price < 5.001
    assert is_cheap.sum() > 12
    assert bought[is_cheap].to_numpy() == pytest.approx(22.74, abs=0.01)
    assert price[~is_cheap].to_numpy() == pytest.approx(7.5)
