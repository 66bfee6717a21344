from functools import cache

import pytest

import walras

pytestmark = pytest.mark.slow
CASES = {
    "ev-households": ("uncoordinated", "smart", "flexible", "igdt"),
    "energy-provider": ("rigid", "flexible-heat", "flexible-both", "igdt"),
}
RUNS = [(study, case, "admm") for study in CASES for case in CASES[study]]
RUNS += [("ev-households", case, "best-response") for case in CASES["ev-households"]]


@cache
def exact(study, case):
    return walras.run(study, case, method="kkt")


@pytest.mark.parametrize(("study", "case", "method"), RUNS)
def test_certified_and_as_good_as_kkt(study, case, method):
    result = walras.run(study, case, method=method)
    for each in (exact(study, case), result):
        assert each.certificate.equilibrium, each.certificate
    assert result.objective == pytest.approx(exact(study, case).objective, rel=2e-3)


@pytest.mark.parametrize("study", CASES)
def test_each_flexibility_lowers_the_objective(study):
    rigid, some, all_of_it = (exact(study, case).objective for case in CASES[study][:3])
    assert rigid > some > all_of_it


@pytest.mark.parametrize("study", CASES)
def test_the_radius_grows_with_the_budget_and_the_cost_stays_within_it(study):
    smaller = walras.run(study, "igdt", method="kkt", changes={"agents.provider.igdt.budget": 0.02})
    assert 0 < smaller.igdt["provider"]["radius"] < exact(study, "igdt").igdt["provider"]["radius"] < 1
    base = exact(study, CASES[study][2]).objective
    assert base < smaller.objective <= 1.02 * base < exact(study, "igdt").objective <= 1.05 * base
