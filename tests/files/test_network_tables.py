import pytest

import walras
from tests.builders import generator, prices, scenario


@pytest.fixture
def run(tmp_path):
    def run(buses, lines="from,to,x\n1,2,0.1\n", **agents):
        (tmp_path / "buses.csv").write_text(buses)
        (tmp_path / "lines.csv").write_text(lines)
        grid = {"grid": {"type": "nodal", "network": str(tmp_path), "price_cap": 900}}
        return walras.run(scenario({"plant": generator(100, 10, "grid/1")} | agents, grid), method="kkt")

    return run


BUSES = "name,load_mw\n1,20\n2,30\n"


@pytest.mark.parametrize("label", ["Total", "SUMME:", "Grand total", "Total load"])
def test_a_row_of_totals_is_no_bus(run, label):
    assert run(BUSES + f"{label},50\n").objective == pytest.approx(500)


def test_a_total_that_does_not_add_up_is_refused(run):
    with pytest.raises(walras.InputError, match="row 4: 'Total' seems to be a total"):
        run(BUSES + "Total,70\n")


def test_a_bus_may_be_named_total_if_a_line_leads_there(run):
    assert run(BUSES + "Total,50\n", "from,to,x\n1,2,0.1\n2,Total,0.1\n").objective == pytest.approx(1000)


def test_a_bus_that_nothing_reaches_is_named(run):
    result = run(BUSES + "3,5\n")
    assert prices(result, "grid") == pytest.approx([10, 10, 900])
    assert result.certificate.warnings == ["market 'grid': no line reaches bus 3"]
    assert not run(
        BUSES + "3,5\n", cable={"type": "link", "from": "grid/1", "to": "grid/3", "mw": 9}
    ).certificate.warnings
