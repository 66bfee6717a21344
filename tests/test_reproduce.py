"""Two hours with loads of 50 and 150 MW, a plant of 100 MW at 10 and one at 40. The prices are 10 and 40, and with a
cheap plant of 200 MW they are 10 in both."""

import copy
import re

import pytest
import yaml
from typer.testing import CliRunner

import walras
from tests.builders import generator, load, scenario
from tests.test_docs import ROOT, examples
from walras.cli import app

AGENTS = {"cheap": generator(100, 10), "dear": generator(100, 40), "town": load([50, 150])}
FINDINGS = {
    "format": 1,
    "paper": "Smith 2020",
    "about": "A <script>merit</script> order.",
    "runs": {"base": {}, "big": {"case": "big"}},
    "measures": {
        "price": {"table": "prices"},
        "output": {"table": "trades", "where": {"agent": ["che*", "dear"]}},
        "profit": {"table": "agents", "where": {"agent": "cheap"}},
        "total": {"summary": "objective"},
        "paid": "sum(price * output)",
    },
    "findings": {
        "F1": {
            "claim": "More capacity lowers prices",
            "source": "Table 1",
            "figures": [{"title": "Change, %", "paper": -55.5, "ours": "change(mean(base.price), mean(big.price))"}],
            "holds_if": ["falling([base.paid, big.paid])", "all(big.price <= base.price)"],
        },
        "F2": {
            "claim": "And raises profit",
            "source": "Table 2",
            "figures": [{"title": "Profit", "paper": [1, 2], "ours": "-[base.profit, big.profit]", "fitted": True}],
            "holds_if": ["big.profit < base.profit", "peak(base.price) > 1"],
            "note": "Its rent goes.",
        },
    },
    "tables": [
        {
            "title": "Table 3",
            "runs": ["base", "big"],
            "rows": [{"title": "Cost", "ours": "total", "paper": [3400, 2100], "fitted": "base"}],
        }
    ],
    "plots": [{"title": "Prices", "lines": {"base": "base.price", "peak": "max(periods(big.price, 1, 2), 12)"}}],
}


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(path=None, value=None):
        findings = copy.deepcopy(FINDINGS)
        if path:
            *parents, last = path.split(".")
            entry = findings
            for key in parents:
                entry = entry[key]
            entry[last] = value
        folder = tmp_path / "merit"
        folder.mkdir(exist_ok=True)
        data = scenario(AGENTS, periods=2, cases={"big": {"agents.cheap.mw": 200}})
        (folder / "scenario.yaml").write_text(yaml.safe_dump(data))
        (folder / "findings.yaml").write_text(yaml.safe_dump(findings, sort_keys=False))
        return folder

    return write


def test_the_page_has_the_papers_figures_beside_ours(study):
    reproduction = walras.reproduce(study(), out="page.md")
    page = reproduction.save("page.md").read_text(encoding="utf-8").replace("\N{MINUS SIGN}", "-")
    assert list(reproduction.table.holds) == [True, False]
    assert "Findings that hold with no input fitted to them: 1. That hold with one: 0. That fail: 1." in page
    assert "| Change, % | -55.5 | -60 |" in page
    assert "| Profit | 1; 2 | 3,000; 0 |  | fitted |" in page
    assert "Not met: `big.profit < base.profit`. Its rent goes." in page
    assert "| Cost | 3,500† | 3,400 | 2,000 | 2,100 |" in page
    assert [list(line.y) for line in reproduction.plots["Prices"].data] == [[10, 40], [12, 12]]


def test_the_command_writes_one_html_file_and_keeps_a_users_own(study, tmp_path):
    folder = study()
    assert CliRunner().invoke(app, ["reproduce", str(folder), "--set", "agents.dear.price=30"]).exit_code == 0
    page = (tmp_path / "merit.html").read_text(encoding="utf-8")
    assert "Plotly.newPlot" in page
    assert "&lt;script&gt;merit" in page
    assert "Every run was changed: <code>agents.dear.price=30</code>" in page
    (tmp_path / "merit.html").write_text("mine")
    assert CliRunner().invoke(app, ["reproduce", str(folder)]).exit_code == 2
    assert (tmp_path / "merit.html").read_text() == "mine"


def test_a_run_without_an_equilibrium_is_flagged(study, tmp_path):
    folder = study("runs.base", {"changes": {"agents.dear.startup_cost": 5000, "agents.dear.min_mw": 60}})
    assert CliRunner().invoke(app, ["reproduce", str(folder), "--out", "page.md"]).exit_code == 3
    assert "**Not certified: base.**" in (tmp_path / "page.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("measures.paid", "sum(prize)", "'prize' is not an earlier measure; did you mean 'price'"),
        ("measures.paid", "paid + 1", "'paid' is not an earlier measure"),
        ("measures.paid", "price.tofile('x')", "there is no function 'price.tofile'"),
        ("measures.paid", "price[0]", "may hold only numbers"),
        ("measures.paid", "sum(", "is not a formula"),
        ("measures.price", {"table": "price"}, "did you mean 'prices'"),
        ("measures.price", {"table": "prices", "where": {"market": "poool"}}, "no row of table prices has the market"),
        ("measures.price", {"table": "prices", "column": "market"}, "holds no numbers"),
        ("measures.total", {"summary": "risk.x"}, "the result has no 'x' in 'risk.x'"),
        ("findings.F1.holds_if", ["1 < 2"], "cannot fail"),
        ("findings.F1.holds_if", ["bigg.price < 2"], "did you mean 'big.price'"),
        ("findings.F1.holds_if", ["big.price < 2"], "is not one yes or no"),
        ("findings.F1.holds_if", ["big.total"], "is not one yes or no"),
        ("findings.F1.holds_if", ["periods(big.price, 3) > 1"], "there are no periods 3 to 3 among 2"),
        ("runs.big", {"case": "bug"}, "did you mean 'big'"),
        ("format", 2, "findings.yaml, line 1: format"),
    ],
)
def test_a_slip_is_named(study, path, value, message):
    with pytest.raises(walras.InputError, match=re.escape(message)):
        walras.reproduce(study(path, value), out="page.md")


def test_the_page_opens_with_who_trades_where_and_words_its_conditions(study):
    folder = study("findings.F2.holds_if", {"the profit rises": "big.profit < base.profit"})
    page = walras.reproduce(folder).save("page.md").read_text(encoding="utf-8")
    assert "Not met: the profit rises. Its rent goes." in page
    assert 'a0["cheap"]' in page and 'm0(["pool"])' in page and "m0 --- a0" in page


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_draws_give_the_share_in_which_a_finding_holds(study, workers):
    """More capacity lowers the price only if the dear plant costs above 10, which is three quarters of its range."""
    folder = study("ranges", {"Dear plant's cost": {"set": "agents.dear.price", "low": 0, "high": 40}})
    reproduction = walras.reproduce(folder, draws=4, workers=workers)
    assert reproduction.table[["draws", "share"]].values.tolist() == [[4, 0.75], [4, 0]]
    cost = reproduction.draws["Dear plant's cost"]
    assert sorted(cost // 10) == [0, 1, 2, 3]
    change = (100 * (20 / (10 + cost) - 1)).where(cost > 10, 0)
    assert reproduction.draws["F1: Change, %"].tolist() == pytest.approx(change.tolist())
    page = reproduction.save("page.md").read_text(encoding="utf-8").replace("\N{MINUS SIGN}", "-")
    assert "| **F1. More capacity lowers prices** |  |  | **3 of 4** |" in page
    assert f"| Change, % | {change.min():.3g} | 0 |" in page


def test_a_draw_with_no_solution_is_counted_apart(study):
    """With under 50 MW, which is half of the range, the dear plant cannot cover the peak."""
    folder = study("ranges", {"Dear plant's size": {"set": "agents.dear.mw", "low": 0, "high": 100}})
    assert CliRunner().invoke(app, ["reproduce", str(folder), "--draws", "4", "--out", "page.md"]).exit_code == 0
    page = (folder.parent / "page.md").read_text(encoding="utf-8")
    assert "**2 of 2**" in page
    assert "no certified result: `base` in 2." in page


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({}, "has no `ranges`"),
        ({"Cost": {"set": "agents.deer.price", "low": 0, "high": 1}}, "did you mean 'dear'"),
        ({"Cost": {"set": "agents.dear.price", "low": 1, "high": 1}}, "low must be below high"),
    ],
)
def test_a_slip_in_a_range_is_named(study, ranges, message):
    with pytest.raises(walras.InputError, match=message):
        walras.reproduce(study("ranges", ranges), draws=2)


def test_a_study_without_findings_is_refused():
    with pytest.raises(walras.InputError, match=r"no findings\.yaml"):
        walras.reproduce("cournot")


def test_the_manuals_example(tmp_path):
    battery = {"type": "storage", "at": "pool", "mw": 1, "mwh": 200}
    curve = {"type": "demand_curve", "at": "pool", "intercept": [120, 220], "slope": 1}
    agents = {"plant": generator(100, 0), "town": curve, "battery": battery}
    (tmp_path / "scenario.yaml").write_text(yaml.safe_dump(scenario(agents, periods=2, cases={"big": {}})))
    (tmp_path / "findings.yaml").write_text(examples(ROOT / "docs/reproducing.md", "yaml")[0])
    # Each MW of the battery takes 2 off a spread of 100.
    assert walras.reproduce(tmp_path).value("[base.spread, big.spread]") == pytest.approx([98, 60], abs=1e-3)
