import shutil

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

import walras
from tests.coupling.fmu_building import build_battery
from tests.coupling.plants import Battery, assert_same, town_with_battery
from walras.cli import app

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="the FMU is built with a C compiler")


@pytest.fixture(scope="module", params=[2, 3], ids=["FMI 2", "FMI 3"])
def file(request, tmp_path_factory):
    return build_battery(tmp_path_factory.mktemp("fmu"), request.param)


def with_fmu(file, parameters=None, **keys):
    fmu = {
        "file": str(file),
        "parameters": {"start_kwh": 20_000} | (parameters or {}),
        "inputs": {"setpoint_kw": {"from": "mw", "scale": -1000}},
        "outputs": {
            "measured_mw": {"from": "power_kw", "scale": -0.001},
            "initial_mwh": {"from": "energy_kwh", "scale": 0.001},
        },
    }
    return town_with_battery(battery={"fmu": fmu | keys})


def test_an_fmu_that_does_as_planned_changes_nothing(file):
    assert_same(walras.run(with_fmu(file), allow_fmus=True), walras.run(town_with_battery()))


@pytest.mark.parametrize("step_seconds", [None, 700])
def test_an_fmu_is_the_same_plant_as_its_equations_in_python(file, step_seconds):
    study = with_fmu(file, {"delivered_share": 0.8}, step_seconds=step_seconds)
    result = walras.run(study, method="kkt", allow_fmus=True)
    wanted = walras.run(town_with_battery(), method="kkt", between=Battery(0.8))
    assert_same(result, wanted)
    pd.testing.assert_frame_equal(result.measured, wanted.measured, atol=1e-7)
    assert result.imbalances.mw.abs().max() == pytest.approx(2, abs=1e-5)


def test_a_file_loads_an_fmu_only_if_the_call_allows_it(file, tmp_path):
    shutil.copy(file, tmp_path)
    (tmp_path / "scenario.yaml").write_text(yaml.safe_dump(with_fmu(file.name)))
    for command in (["run"], ["compare", "--method", "kkt"]):
        refused = CliRunner().invoke(app, [*command, str(tmp_path)])
        assert refused.exit_code == 2
        assert "--allow-fmus" in refused.output
        assert CliRunner().invoke(app, [*command, str(tmp_path), "--allow-fmus"]).exit_code == 0
    assert CliRunner().invoke(app, ["check", str(tmp_path)]).exit_code == 0
    assert walras.sweep(tmp_path, {"agents.battery.mw": [5, 9]}, allow_fmus=True).equilibrium.all()
    with pytest.raises(walras.InputError, match="unknown key"):
        walras.run(tmp_path, changes={"settings.allow_fmus": True})


def test_one_that_fails_is_named_and_leaves_a_checkpoint(file, tmp_path):
    study = with_fmu(file, {"fails_at_s": 3 * 3600})
    with pytest.raises(walras.SimulatorError, match=r"agent 'battery': the FMU battery.fmu has failed in period 4"):
        walras.run(study, allow_fmus=True, out=tmp_path)
    assert (tmp_path / "checkpoint").is_dir()


def test_a_resumed_run_simulates_its_fmu_again(file, tmp_path):
    study = with_fmu(file, {"delivered_share": 0.8})

    def interrupt(model):
        if model.first_period == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        walras.run(study, allow_fmus=True, out=tmp_path, progress=interrupt)
    assert_same(walras.run(study, allow_fmus=True, out=tmp_path, resume=True), walras.run(study, allow_fmus=True))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"file": "missing.fmu"}, "missing.fmu is not in"),
        ({"file": __file__}, "cannot be read as an FMU"),
        ({"asset": "batery"}, "did you mean 'battery'"),
        ({"inputs": {"setpoint": "mw"}}, "did you mean 'setpoint_kw'"),
        ({"inputs": {"start_kwh": "mw"}}, "no input: list it under parameters"),
        ({"inputs": {"setpoint_kw": "level"}}, "did you mean 'level_mwh'"),
        ({"outputs": {"initial_kwh": "energy_kwh"}}, "did you mean 'initial_mwh'"),
        ({"outputs": {"initial_mwh": "energy_kwh"}}, "FMUs have given after window 1: .*above the capacity"),
    ],
)
def test_a_wrong_mapping_is_named(file, keys, message):
    study = with_fmu(file)
    study["agents"]["battery"]["fmu"] |= keys
    with pytest.raises(walras.InputError, match=message):
        walras.run(study, method="kkt", allow_fmus=True)
