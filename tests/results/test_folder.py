import json

import pandas as pd
import pytest

import walras
from tests.builders import generator, load, merit_order, scenario, three_levels
from walras.results import folder
from walras.results.record import TABLES

NAMES = ["NA", "007", "=1+1", "'quoted", "Ærø, 東京", "no", "1e3", "[bold]"]
ODD = scenario({name: generator(10, price) for price, name in enumerate(NAMES)} | {"city": load(35)})


@pytest.mark.parametrize("data", [three_levels(0), ODD], ids=["three levels", "odd names"])
def test_a_folder_reads_back_whole_and_runs_again(tmp_path, data):
    result = walras.run(data, method="kkt")
    result.save(tmp_path / "out")
    again = walras.load_result(tmp_path / "out")
    for name, value in vars(result).items():
        if name in TABLES:
            pd.testing.assert_frame_equal(getattr(again, name), value, check_exact=True)
        else:
            assert getattr(again, name) == value
    assert walras.run(tmp_path / "out").objective == pytest.approx(result.objective)
    assert repr(again) == repr(result)


def test_the_fixed_columns_and_keys(tmp_path):
    walras.run(merit_order(), method="kkt").save(tmp_path)
    assert (tmp_path / "prices.csv").read_text().splitlines()[:2] == ["market,node,period,price", "pool,,1,10.0"]
    assert (tmp_path / "trades.csv").read_text().splitlines()[:2] == [
        "agent,market,node,period,mw",
        "coal,pool,,1,50.0",
    ]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format"], summary["objective"], summary["certificate"]["equilibrium"]) == (1, 4600, True)
    assert {"cost", "regret", "solver"} <= summary["agents"]["coal"].keys()


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    walras.run(ODD, method="kkt").save(tmp_path)
    assert "\n'=1+1," in (tmp_path / "trades.csv").read_text(encoding="utf-8")


def test_nothing_of_the_users_is_lost(tmp_path, monkeypatch):
    result, out = walras.run(merit_order(), method="kkt"), tmp_path / "out"
    result.save(out)
    (out / "notes.txt").write_text("mine")
    result.save(out)
    assert (out / "notes.txt").read_text() == "mine"
    with pytest.raises(walras.InputError, match="not a result"):
        result.save(tmp_path)

    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(folder, "to_yaml", full)
    with pytest.raises(walras.InputError, match="No space left"):
        walras.run(ODD, method="kkt").save(out)
    assert walras.load_result(out).objective == 4600
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
