"""The demo's own markets. They are made for teaching, so every figure is an assumption."""

from typing import Any

from walras.scenarios.loading import load_scenario
from walras.scenarios.schema import Scenario

#: The two forms of `small_study`.
STUDIES = ["town and cars", "two buses"]
_TOWN_MW = [45, 42, 40, 44, 58, 66, 68, 66, 72, 84, 78, 58]


def _scenario(about: str, horizon: dict[str, int], markets: dict[str, Any], agents: dict[str, Any]) -> Scenario:
    return load_scenario({"format": 1, "description": about, "horizon": horizon, "markets": markets, "agents": agents})


def one_market(highest_bid: float, price_maker: bool) -> Scenario:
    """With the highest bid at 100, supply 4 (p - 10) + 2 (p - 20) meets demand 4 (100 - p) at p = 48."""
    about = (
        "Two plants of 300 MW each sell to buyers for one hour. "
        "A MWh costs coal 10 + MW/4 at the margin, and gas 20 + MW/2. "
        f"The buyers will pay {highest_bid:g} \N{MINUS SIGN} MW/4."
    )
    plant = {"type": "cost_curve", "at": "pool", "mw": 300}
    agents = {
        "coal": plant | {"price": 10, "quadratic": 1 / 8, "price_maker_in": ["pool"] * price_maker},
        "gas": plant | {"price": 20, "quadratic": 1 / 4},
        "buyers": {"type": "demand_curve", "at": "pool", "intercept": highest_bid, "slope": 1 / 4},
    }
    return _scenario(about, {"periods": 1}, {"pool": {"type": "auction"}}, agents)


def merit_order(wind_mw: float, price_maker: bool) -> Scenario:
    about = (
        f"Four plants have constant costs: wind {wind_mw:g} MW at 0, coal 150 MW at 25, gas 80 MW at 45 and oil 100 MW "
        "at 90. Homes need 125, 185, 235 and 305 MW in four hours. A factory buys 40 MW while the price is below 70. "
        "The price cap is 150."
    )
    plant = {"type": "generator", "at": "pool"}
    agents = {
        "wind": plant | {"mw": wind_mw, "price": 0},
        "coal": plant | {"mw": 150, "price": 25, "price_maker_in": ["pool"] * price_maker},
        "gas": plant | {"mw": 80, "price": 45},
        "oil": plant | {"mw": 100, "price": 90},
        "homes": {"type": "load", "at": "pool", "mw": [125, 185, 235, 305]},
        "factory": {"type": "load", "at": "pool", "blocks": [{"mw": 40, "price": 70}]},
    }
    return _scenario(about, {"periods": 4}, {"pool": {"type": "auction", "price_cap": 150}}, agents)


def rival_firms(firms: int, price_maker: bool) -> Scenario:
    """Cournot's price is (100 + 16 n) / (n + 1)."""
    about = (
        "Equal firms of 900 MW, at a cost of 16, choose their quantities in turn. "
        "The buyers will pay 100 \N{MINUS SIGN} MW/10."
    )
    firm = {"type": "generator", "at": "pool", "mw": 900, "price": 16, "price_maker_in": ["pool"] * price_maker}
    agents = {f"firm {number}": firm for number in range(1, firms + 1)}
    agents["buyers"] = {"type": "demand_curve", "at": "pool", "intercept": 100, "slope": 0.1}
    return _scenario(about, {"periods": 1}, {"pool": {"type": "auction"}}, agents)


def small_study(study: str, cars: int, line_mw: float, price_maker: bool) -> Scenario:
    """A day in twelve periods. The line brings cheap power to a town, whose cars charge overnight."""
    local = study == STUDIES[0]
    far, town = ("upstream", "town") if local else ("grid/far", "grid/town")
    steps = [{"mw": 12, "price": 10 + 4 * step} for step in range(12)]
    fleet = {
        "type": "ev_fleet",
        "at": town,
        "vehicles": cars,
        "battery_kwh": 60,
        "charger_kw": 7,
        "vehicle_to_grid": False,
    }
    agents: dict[str, Any] = {
        "plants": {"type": "generator", "at": far, "blocks": steps},
        "homes": {"type": "load", "at": town, "mw": _TOWN_MW},
        "cars": fleet | {"outcomes": [{"arrival": 18, "departure": 8, "miles": 50}]},
        "battery": {"type": "storage", "at": town, "mw": 8, "mwh": 32, "charge_efficiency": 0.9},
    }
    engine = {"type": "generator", "at": town, "blocks": [{"mw": 15, "price": 45}, {"mw": 150, "price": 70}]}
    if local:
        about = (
            "A utility buys upstream and runs a town's market, with a line and a dear engine. The town has homes, "
            "a battery, and cars that must charge overnight. A period is two hours."
        )
        markets: dict[str, Any] = {"upstream": {"type": "auction"}, "town": {"type": "auction", "operator": "utility"}}
        assets = {"line": {"type": "link", "from": far, "to": town, "mw": line_mw}, "engine": engine}
        agents["utility"] = {"assets": assets, "price_maker_in": ["upstream"] * price_maker}
    else:
        about = (
            "Cheap plants are far from a town. When the line is full, the town's dear engine runs and the prices part. "
            "An aggregator runs cars and a battery. A period is two hours."
        )
        markets = {"grid": {"type": "nodal", "lines": [{"from": "town", "to": "far", "x": 0.1, "mw": line_mw}]}}
        agents["engine"] = engine
        assets = {name: agents.pop(name) for name in ("cars", "battery")}
        agents["aggregator"] = {"assets": assets, "price_maker_in": ["grid"] * price_maker}
    about += (
        " The plants offer twelve blocks of 12 MW, at 10, 14 and so on. The engine has 15 MW at 45, and 150 MW at 70."
    )
    return _scenario(about, {"periods": 12, "step_minutes": 120}, markets, agents)


def three_levels(cars: int, line_mw: float, smart: bool, price_maker: bool) -> Scenario:
    """Returns a wholesale market, a distribution company with its feeder, and the homes and parking lots on that."""
    about = (
        "Plants of 200 MW sell wholesale, at a cost of 20 + MW/2. A company brings up to 50 MW to its feeder, where an "
        f"engine of 30 MW costs 60. Each lot has {cars:,} cars that need 12 kWh, at up to 3 kW: the day lot in periods "
        "3 to 5, and the night lot from period 5 to 2. A period is four hours, and the lines lose nothing."
    )
    lines = [{"from": 1, "to": 2, "x": 0.1, "mw": 40}, {"from": 2, "to": 3, "x": 0.1, "mw": line_mw}]
    markets = {"wholesale": {"type": "auction"}, "feeder": {"type": "nodal", "lines": lines, "operator": "company"}}
    lot = {
        "type": "ev_fleet",
        "vehicles": cars,
        "battery_kwh": 60,
        "charger_kw": 3,
        "efficiency": 1,
        "vehicle_to_grid": False,
        "charging": "smart" if smart else "dumb",
    }
    substation = {"type": "link", "from": "wholesale", "to": "feeder/1", "mw": 50}
    agents = {
        "plants": {"type": "cost_curve", "at": "wholesale", "mw": 200, "price": 20, "quadratic": 1 / 4},
        "city": {"type": "load", "at": "wholesale", "mw": [16, 20, 30, 32, 40, 28]},
        "company": {"assets": {"substation": substation}, "price_maker_in": ["wholesale"] * price_maker},
        "day lot": lot | {"at": "feeder/2", "outcomes": [{"arrival": 8, "departure": 20, "miles": 40}]},
        "night lot": lot | {"at": "feeder/3", "outcomes": [{"arrival": 16, "departure": 8, "miles": 40}]},
        "homes": {"type": "load", "at": "feeder/3", "mw": [4, 4, 6, 6, 10, 8]},
        "engine": {"type": "generator", "at": "feeder/3", "mw": 30, "price": 60},
    }
    return _scenario(about, {"periods": 6, "step_minutes": 240}, markets, agents)


def start_costs(demand_mw: float, start_cost: float, pricing: str, side_payments: str) -> Scenario:
    """Returns a market in which gas pays to start, so that there may be no price at which supply meets demand."""
    about = (
        f"A town needs {demand_mw:g} MW for one hour. Coal has 100 MW at a cost of 10, and oil 100 MW at 40. "
        f"Gas has 100 MW: it pays {start_cost:g} to start, and then 20 + MW/8 for a MWh at the margin."
    )
    plant = {"type": "generator", "at": "pool", "mw": 100}
    agents = {
        "coal": plant | {"price": 10},
        "gas": plant | {"price": 20, "quadratic": 1 / 16, "startup_cost": start_cost},
        "oil": plant | {"price": 40},
        "town": {"type": "load", "at": "pool", "mw": demand_mw},
    }
    payments = None if side_payments == "none" else side_payments.replace(" ", "_")
    pool = {"type": "auction", "pricing": pricing.replace(" ", "_"), "side_payments": payments}
    return _scenario(about, {"periods": 1}, {"pool": pool}, agents)


def peers(direct_mw: float, fee: float) -> Scenario:
    """Returns three neighbours who trade in pairs, each pair at its own price."""
    about = (
        "A farm makes up to 20 MW, at a cost of 10 + MW. "
        "A shop will pay 30 \N{MINUS SIGN} 2 \N{MULTIPLICATION SIGN} MW, "
        "and a mill 40 \N{MINUS SIGN} 2 \N{MULTIPLICATION SIGN} MW. "
        f"Each pair has its own price. A traded MWh costs a fee of {fee:g}, half from each side."
    )
    pairs = [
        {"between": ["farm", "mill"], "cost": fee, "mw": direct_mw},
        {"between": ["farm", "shop"], "cost": fee, "mw": 20},
        {"between": ["shop", "mill"], "cost": fee, "mw": 20},
    ]
    agents = {
        "farm": {"type": "cost_curve", "at": "street/farm", "mw": 20, "price": 10, "quadratic": 1 / 2},
        "shop": {"type": "demand_curve", "at": "street/shop", "intercept": 30, "slope": 2},
        "mill": {"type": "demand_curve", "at": "street/mill", "intercept": 40, "slope": 2},
    }
    return _scenario(about, {"periods": 1}, {"street": {"type": "peers", "pairs": pairs}}, agents)


def poor_channel(loss_percent: float, delay_rounds: int) -> Scenario:
    """Returns the market of `one_market`, whose prices and answers may be late or lost."""
    market = one_market(100, price_maker=False)
    channel = {"loss": loss_percent / 100, "delay_rounds": delay_rounds}
    about = (
        f"{market.description} A message is lost with a chance of {loss_percent:g}%, "
        f"and its delay in rounds is at most {delay_rounds}."
    )
    return load_scenario(market, changes={"description": about, "settings.channel": channel})
