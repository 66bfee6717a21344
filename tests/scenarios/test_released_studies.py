"""What `walras init` wrote in release 0.1 gives the objectives that it gave then, within the searches' gaps."""

from pathlib import Path

import pytest

import walras

RELEASED = Path(__file__).parent / "release-0.1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "case", "objective", "gap"),
    [
        ("parking-lots", "dumb", 33442.36, 1e-4),
        ("parking-lots", "smart", 25527.50, 1e-4),
        ("ev-households", "uncoordinated", 19625.93, 2e-4),
        ("ev-households", "flexible", 14561.50, 2e-4),
        ("energy-provider", "flexible-both", 27297.45, 1e-4),
        ("ev-retail", "neutral", -15.4796, 1e-5),
        ("ev-retail", "averse", -11.8049, 1e-5),
        ("multi-energy", "small", -112107.9, 1e-3),
    ],
)
def test_a_released_study_keeps_its_result(study, case, objective, gap):
    result = walras.run(RELEASED / study, case, method="kkt")
    assert result.certificate.equilibrium
    assert result.objective == pytest.approx(objective, rel=gap)
