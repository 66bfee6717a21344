import json
from contextlib import suppress

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import walras
from tests.files.test_series import seeded
from tests.scenarios.test_loading import TEXT
from walras.cli import app
from walras.files.yaml_file import read_yaml
from walras.scenarios.loading import studies


@pytest.mark.parametrize(
    "study", [pytest.param(s, marks=[pytest.mark.slow] * (s in ("city", "national"))) for s in studies()]
)
def test_a_copy_is_valid_for_walras_and_for_editors(tmp_path, study):
    def call(*words):
        return CliRunner().invoke(app, [*words, str(tmp_path)], catch_exceptions=False)

    assert call("init", "--from", study).exit_code == 0
    assert "is valid" in call("check").output
    schema = jsonschema.Draft202012Validator(json.loads((tmp_path / "scenario.schema.json").read_text()))
    data = read_yaml(tmp_path / "scenario.yaml").data
    schema.validate(data)
    assert not schema.is_valid(data | {"agents": {"it": {"type": "load", "at": "x", "megawatts": 1}}})
    assert "exists already" in call("init").output


def test_check_shows_a_networks_total_load(tmp_path):
    """Baran and Wu's 33-bus feeder has 3,715 kW of load."""
    (tmp_path / "scenario.yaml").write_text(
        "format: 1\nhorizon: {periods: 2}\nmarkets: {grid: {type: feeder, network: ieee33, load_scale: [0.2, 100]}}\n"
        "agents: {plant: {type: generator, at: grid/1, mw: 5, price: 10}}\n"
    )
    output = " ".join(CliRunner().invoke(app, ["check", str(tmp_path)]).output.split())
    assert "loads of 3.715 MW, times load_scale, are 0.743 to 371.5 MW" in output


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: " + "[" * 40 + "]" * 40, "nested more than 30 deep"),
        (
            "a0: &a0 [1, 1, 1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(30)),
            "aliases expand",
        ),
        ("a: &a [*a]", "no finished anchor"),
        (TEXT.replace("periods: 3", "periods: 1000000000"), "200000"),
        (TEXT.replace("mw: 100", "mw: {file: /dev/zero, column: a}"), "not a file"),
    ],
    ids=["depth", "aliases", "cycle", "periods", "device"],
)
def test_limits(tmp_path, text, cause):
    (tmp_path / "scenario.yaml").write_text(text)
    with pytest.raises(walras.InputError, match=cause):
        walras.load_scenario(tmp_path)


@seeded
@given(at=st.integers(0, len(TEXT)), cut=st.integers(0, 12), noise=st.text("0-.,:'\n []{}*&!?~aé\0", max_size=5))
def test_a_damaged_scenario_is_read_or_refused(tmp_path, at, cut, noise):
    (tmp_path / "scenario.yaml").write_text(TEXT[:at] + noise + TEXT[at + cut :], encoding="utf-8")
    with suppress(walras.InputError):
        assert walras.MarketModel(walras.load_scenario(tmp_path, "big")).running


def paths(data, above=""):
    for key, value in (
        data.items() if isinstance(data, dict) else enumerate(data[:1], 1) if isinstance(data, list) else ()
    ):
        yield f"{above}{key}"
        yield from paths(value, f"{above}{key}.")


@pytest.mark.parametrize("study", ["ev-retail", "ev-households"])
@seeded
@given(data=st.data())
@pytest.mark.slow
def test_any_value_at_any_key_is_read_or_refused(study, data):
    document = read_yaml(walras.scenarios.loading.STUDIES / study / "scenario.yaml").data
    path = data.draw(st.sampled_from([path for path in paths(document) if not path.startswith("cases")]))
    value = data.draw(st.sampled_from([None, -1, 0, 1e11, True, "", "x", [], [[]], [1], {}, {"a": 1}, float("nan")]))
    with suppress(walras.InputError):
        assert walras.load_scenario(study, changes={path: value}).markets
