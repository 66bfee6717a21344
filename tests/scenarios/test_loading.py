import pytest

import walras
from walras import InputError

TEXT = """\
format: 1
horizon: {periods: 3}
markets:
  pool: {type: auction}
  grid: {type: nodal, lines: [{from: 1, to: 2, x: 0.1}]}
agents:
  base: {type: generator, at: pool, mw: 100, price: 10}
  city: {type: load, at: pool, mw: [10, 20, 30]}
cases:
  big: {agents.base.mw: 200}
"""


@pytest.fixture
def read(tmp_path):
    def read(old="", new="", **options):
        assert old in TEXT
        (tmp_path / "scenario.yaml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
        return walras.load_scenario(tmp_path, **options)

    return read


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("price: 10", "price: 10, ramp_mw_per_hr: 5", "_hr: unknown key; did you mean 'ramp_mw_per_h'"),
        ("price: 10", "price: 10, price_maker: [pool]", "agents.base.price_maker: unknown key; did you mean 'price"),
        ("[10, 20, 30]", "[10, 20]", "line 8: agents.city.mw: has 2 values, but the horizon has 3 periods"),
        ("[10, 20, 30]", "[10, .nan, 30]", "agents.city.mw: period 2 should be a number"),
        ("mw: 100", "mw: -1", "agents.base.mw: should not be negative"),
        ("mw: 100", "mw: true", "agents.base.mw: should be a number"),
        ("mw: 100", "mw: 1e999", "agents.base.mw: should be a number"),
        ("mw: 100, ", "", "agents.base: a generator needs either mw with price, or blocks"),
        ("at: pool", "at: pol", "agents.base.at: there is no market 'pol'; did you mean 'pool'"),
        ("at: pool", "at: grid", "has several nodes: name one, as in 'grid/1'"),
        ("at: pool", "at: grid/3", "market 'grid' has no node '3'; choose from 1, 2"),
        ("generator", "generater", "agents.base.type: there is no asset type 'generater'; did you mean 'generator'"),
        ("auction", "auction, operator: bass", "markets.pool.operator: there is no agent 'bass'; did you mean 'base'"),
        ("auction", "auction, price_cap: 1, price_floor: 2", "price_floor is above price_cap"),
        ("x: 0.1", "x: 0", "line 1-2 has x = 0"),
        ("x: 0.1", "x: high", "markets.grid.lines.1.x: should be a number, not 'high'"),
        ("auction", "feeder, network: ieee96", "markets.pool.network: 'ieee96' is neither built in nor"),
        ("auction", "feeder, network: rts24", "a feeder must be radial"),
        ("price: 10", "price: 10, price_maker_in: [pol]", "price_maker_in.1: there is no market 'pol'"),
        ("format: 1", "format: 2", "line 1: format: this version of Walras reads format 1, not 2"),
        ("format: 1\n", "", "format: this key is required"),
        ("periods: 3", "periods: 0", "horizon.periods: should be greater than or equal to 1"),
        ("periods: 3", "periods: 3, timezone: Europe/Berlim", "did you mean 'Europe/Berlin'"),
        ("periods: 3", "periods: 3, start: soon", "horizon.start: should be a time"),
        ("  city:", "  base:", "line 8: the key 'base' is already on line 7"),
        ("  city:", "  pool_operator:", "market 'pool' brings an agent of this name"),
        ("  city:", "  a/b:", "free of '/'"),
        ("  city: {", "  city: 5\n  town: {", "agents.city: should be a mapping"),
        ("  city:", "\tcity:", "indent with spaces"),
        ("30]}", "30}", "line 8: this is not valid YAML"),
        ("100", "!!python/object/apply:os.getcwd []", "tags such as"),
        ("100", "{file: none.csv, column: a}", "none.csv: No such file"),
    ],
)  # fmt: skip
def test_a_mistake_names_file_key_and_cause(read, old, new, message):
    with pytest.raises(InputError) as caught:
        read(old, new)
    assert "scenario.yaml" in str(caught.value)
    assert message in str(caught.value)


def test_all_mistakes_come_at_once(read):
    with pytest.raises(InputError) as caught:
        read(changes={"markets.grid.line": 1, "agents.base.mw": -1, "agents.city.at": "x"})
    assert len(str(caught.value).splitlines()) == 3


def test_names_and_numbers_are_read_as_people_mean_them(read):
    assert list(read("  base:", "  no:").agents) == ["no", "city"]
    assert read("mw: 100", "mw: 1e3").agents["base"].assets["base"].mw == 1000


def test_cases_then_changes(read):
    def mw(**options):
        return [agent.assets[name].mw for name, agent in read(**options).agents.items()]

    assert mw(case="big") == [200, (10, 20, 30)]
    assert mw(case="big", changes={"agents.city.mw.2": 5}) == [200, (10, 5, 30)]
    assert mw(case="big", changes={"agents.*.mw": 7}) == [7, 7]
    assert mw(changes={"agents.city": None}) == [100]
    assert read(changes={"settings.method": "kkt"}).settings.method == "kkt"
    with pytest.raises(InputError, match="no case 'bog'; did you mean 'big'"):
        read(case="bog")
    with pytest.raises(InputError, match="agents has no 'bass'; did you mean 'base'"):
        read(changes={"agents.bass.mw": 1})


def test_a_change_does_not_leak_through_an_alias():
    scenario = walras.load_scenario("parking-lots", changes={"agents.wind2.mw.scale": 2})
    assert [scenario.agents[name].assets[name].mw[0] for name in ("wind1", "wind2")] == [0, 144]
