import os
from typing import Literal

import pandas as pd
import pytest
from distributed import LocalCluster
from typer.testing import CliRunner

import walras
from tests.builders import generator, load
from walras.cli import app
from walras.files.yaml_file import to_yaml

AGENTS = {"coal": generator(100, 10), "gas": generator(100, 30), "city": load(50)}
POOL = {"format": 1, "horizon": {"periods": 1}, "markets": {"pool": {"type": "auction"}}, "agents": AGENTS}
GRID = {"agents.city.mw": [50, 120, 500], "agents.gas.price": [30, 40]}


def require_the_merit_order(table):
    assert table["agents.city.mw"].tolist() == [50, 50, 120, 120, 500, 500]
    assert table.equilibrium.tolist() == [True] * 4 + [False] * 2
    assert table["pool price"][:4].tolist() == pytest.approx([10, 10, 30, 40], abs=1e-3)
    assert table["coal cost"][:4].tolist() == pytest.approx([0, 0, -2000, -3000], abs=0.1)
    assert all("300" in cause for cause in table.error[4:])


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.slow
def test_a_failed_point_is_recorded_and_the_rest_go_on(workers):
    require_the_merit_order(walras.sweep(POOL, GRID, workers=workers))


@pytest.mark.slow
def test_on_a_cluster(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        require_the_merit_order(walras.sweep(POOL, GRID, cluster=cluster.scheduler_address))


@pytest.mark.slow
def test_a_process_that_dies_takes_only_its_point():
    class Fuse(walras.Asset):
        type: Literal["fuse"] = "fuse"
        at: walras.Place
        blown: bool

        def build(self, program, horizon):
            if self.blown:
                os._exit(1)
            return {self.at: program.variable("power", 1, lower=0, upper=0)}

    fuses = [Fuse(at="pool", blown=blown) for blown in (True, False, True, False)]
    table = walras.sweep(POOL, {"agents.fuse": fuses}, workers=2)
    assert table.equilibrium.tolist() == [False, True, False, True]
    assert "died" in table.error[0]


@pytest.mark.slow
def test_an_interrupted_sweep_goes_on_where_it_was_unless_the_data_changed(tmp_path):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        walras.sweep(POOL, GRID, out=tmp_path, progress=interrupt)
    counts = []
    table = walras.sweep(POOL, GRID, out=tmp_path, progress=lambda done, total: counts.append(done))
    require_the_merit_order(table)
    assert counts == [3, 4, 5, 6]
    assert walras.load_result(tmp_path / table.folder[3]).prices.price[0] == pytest.approx(40, abs=1e-3)
    dearer = walras.sweep(POOL, GRID, out=tmp_path, changes={"agents.coal.price": 15})
    assert dearer["pool price"][0] == pytest.approx(15, abs=1e-3)


@pytest.mark.parametrize(
    ("vary", "options", "cause"),
    [
        ({}, {}, "something to vary"),
        ({"agents.city.mw": 5}, {}, "a list of values"),
        ({"agents.city.mv": [1, 2]}, {}, "mv"),
        ({"settings.method": ["kkt"]}, {"method": "admm"}, "both varied and fixed"),
        (GRID, {"workers": 0}, "at least 1"),
    ],
)
def test_a_mistake_in_the_whole_sweep_is_raised(vary, options, cause):
    with pytest.raises(walras.InputError, match=cause):
        walras.sweep(POOL, vary, **options)


def test_the_command_writes_its_table_and_leaves_other_folders_alone(tmp_path):
    (tmp_path / "pool.yaml").write_text(to_yaml(POOL))
    command = ["sweep", str(tmp_path / "pool.yaml"), "--vary", "agents.city.mw=50,120,500"]
    command += ["--vary", "agents.gas.price=30,40", "--out"]
    assert CliRunner().invoke(app, [*command, str(tmp_path / "out")]).exit_code == 3
    require_the_merit_order(pd.read_csv(tmp_path / "out/sweep.csv"))
    assert "left alone" in CliRunner().invoke(app, [*command, str(tmp_path)]).output
