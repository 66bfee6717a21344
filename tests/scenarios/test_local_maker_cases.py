"""The lots and the households as price-makers in the local market, at full size."""

import pytest

import walras
from tests.scenarios.test_findings import reproduced, slow


@pytest.mark.exhaustive
@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize(
    ("study", "run", "takers", "maker", "operator", "saving"),
    [
        slow("parking-lots", "smart", "lot", "lots", "disco", 0.15),
        slow("ev-households", "flexible", "homes|fleet", "households", "provider", 0.08),
    ],
)
def test_the_maker_pays_less_than_takers_and_nobody_else_has_regret(
    study, run, takers, maker, operator, saving, solver
):
    taking = reproduced(study).results[run].agents
    result = walras.run(study, "local-maker", solver=solver)
    assert result.converged
    assert result.agents.cost[maker] < (1 - saving) * taking.cost[taking.index.str.match(takers)].sum()
    assert result.price_making[maker]["form"] == "local search"
    assert result.price_making[operator]["form"] == "price curves"
    assert any("local optimum" in note for note in result.notes)
    assert all(failure.startswith(f"agent '{maker}'") for failure in result.certificate.failures), result.certificate
