import pytest
import yaml

import walras
from tests.builders import load, pick, prices, scenario

PLANTS = """Name;Owner;Fuel;Capacity (MW);Efficiency;CO2
Mine\u00a0A/B;North Power;Lignite;100;0,4;0,4
Harbour;North Power;Natural gas;100;0,5;0,2
Planned;North Power;Hydrogen;;0,6;0
Hills;Green;Wind;50;1;0
"""
SERIES = "lignite,gas,carbon,wind\n2,20,10,1\n2,30,50,0.2\n"


def series(column):
    return {"file": "series.csv", "column": column}


@pytest.fixture
def study(tmp_path):
    fuel = {
        "price": {"column": "Fuel", "means": {"lignite": series("lignite"), "natural gas": series("gas"), "wind": 0}},
        "efficiency": {"column": "Efficiency"},
        "emission_factor": {"column": "CO2", "scale": 1},
        "carbon_price": series("carbon"),
    }
    each = {"type": "generator", "at": "pool", "mw": {"column": "Capacity (MW)"}, "fuel": fuel}
    each["availability"] = {"column": "Fuel", "means": {"wind": series("wind")}, "otherwise": 1}
    crowd = {"table": "plants.csv", "owner": "Owner", "skip_blank": "Capacity (MW)", "each": each}
    markets = {"pool": {"type": "auction", "price_cap": 200}}
    (tmp_path / "plants.csv").write_text(PLANTS, encoding="utf-8")
    (tmp_path / "series.csv").write_text(SERIES)
    (tmp_path / "scenario.yaml").write_text(
        yaml.safe_dump(scenario({"town": load(120)}, markets, 2, crowds={"plants": crowd}))
    )
    return tmp_path


def test_a_list_of_plants_becomes_their_owners_assets(study):
    """Lignite costs (2 + 0.4 x 10) / 0.4 = 15 and then 55. Gas costs (30 + 0.2 x 50) / 0.5 = 80 in the second hour."""
    with pytest.warns(UserWarning, match="left out: 1, from row 4 on"):
        result = walras.run(study, method="kkt")
    assert prices(result) == pytest.approx([15, 80])
    assert pick(result.dispatch, "mw", agent="North Power", asset="Mine A-B") == pytest.approx([70, 100])
    assert pick(result.dispatch, "mw", agent="Green") == pytest.approx([50, 10])
    assert prices(walras.run(result.scenario, method="kkt")) == pytest.approx([15, 80])


@pytest.mark.filterwarnings("ignore:in the table")
def test_an_owner_keeps_the_keys_that_it_is_listed_with(study):
    result = walras.run(study, changes={"agents.North Power": {"assets": {}, "price_maker_in": ["pool"]}})
    assert prices(result) == pytest.approx([200, 200])


@pytest.mark.filterwarnings("ignore:in the table")
@pytest.mark.parametrize("owner", ["North Power", "N. Power Co."])
def test_a_path_reaches_an_owner_that_only_the_table_names(study, owner):
    (study / "plants.csv").write_text(PLANTS.replace("North Power", owner), encoding="utf-8")
    result = walras.run(study, changes={f"agents.{owner}.price_maker_in": ["pool"]})
    assert prices(result) == pytest.approx([200, 200])


@pytest.mark.filterwarnings("ignore:in the table")
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"agents.Nort Power.price_maker_in": ["pool"]}, "did you mean the agent 'North Power'"),
        ({"agents.twon.mw": 1}, "did you mean 'town'"),
        ({"crowds.plants.skip_blank": None}, "row 4: means does not list 'hydrogen'"),
        ({"crowds.plants.owner": "Ownr"}, "no column 'Ownr'; did you mean 'owner'"),
        ({"crowds.plants.each.price_maker_in": ["pool"]}, "belongs under agents.North Power"),
        ({"agents.Green": {"assets": {"Hills": load(1)}}}, "already has an asset named 'Hills'"),
    ],
)
def test_faults_are_named(study, changes, message):
    with pytest.raises(walras.InputError, match=message):
        walras.load_scenario(study, changes=changes)


@pytest.mark.parametrize("owners", ["firm", {"coal": "big", "gas": "big"}])
def test_a_pypsa_networks_plants_are_grouped_by_owner(owners):
    pypsa = pytest.importorskip("pypsa")
    network = pypsa.Network()
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=150)
    network.add("Generator", ["coal", "gas", "oil"], bus="town", p_nom=100, marginal_cost=[10, 30, 90])
    network.generators["firm"] = ["big", "big", ""]
    result = walras.run(walras.scenario_from_pypsa(network, owners), method="kkt")
    assert result.assets.query("agent == 'big'").asset.tolist() == ["coal", "gas"]
    assert result.objective == pytest.approx(2500)
    with pytest.raises(walras.InputError, match="did you mean 'coal'"):
        walras.scenario_from_pypsa(network, {"cole": "big"})
