import pytest

import walras
from tests.builders import generator, load, scenario


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    monkeypatch.setattr("walras.machine.memory.available_bytes", lambda: 8e9)


def test_too_many_samples_are_refused_before_they_are_drawn():
    outcomes = {
        "sky": {"samples": 20_000, "keep": 5, "series": {"wind": {"type": "weibull_wind", "scale": 8, "shape": 2}}}
    }
    with pytest.raises(walras.InputError, match=r"20,000 outcomes of 35,040 periods need at least .* fewer samples"):
        walras.run(scenario({"town": load(1)}, periods=35_040, outcomes=outcomes))


def test_too_many_periods_are_refused_before_they_are_built():
    agents = {f"plant{number}": generator(1, number) for number in range(401)} | {"town": load(9)}
    with pytest.raises(walras.InputError, match=r"200,000 periods of 402 assets .* fewer or longer periods"):
        walras.run(scenario(agents, periods=200_000))


def test_running_out_all_the_same_is_explained():
    def exhausted(model):
        raise MemoryError

    with pytest.raises(walras.InputError, match="more memory than there is"):
        walras.run("cournot", progress=exhausted)
