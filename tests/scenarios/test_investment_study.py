import pytest

import walras

#: By the screening curves, and by a risk-adjusted profit of zero.
BUILT = {
    "screening": [60, 25, 15],
    "missing-money": [60, 25, 0],
    "capacity-market": [60, 25, 20],
    "risk-neutral": [(220 + 280) / 2 - 100],
    "risk-averse": [(3 * 220 + 280) / 4 - 100],
    "hedged": [(220 + 280) / 2 - 100],
}


@pytest.mark.parametrize("case", BUILT)
def test_each_case_builds_its_closed_form(case):
    result = walras.run("investment", case)
    assert result.certificate.equilibrium
    assert result.investments.units.tolist() == pytest.approx(BUILT[case], abs=0.1)
