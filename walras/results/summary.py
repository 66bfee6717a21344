"""A result in a few lines, for the terminal."""

import math
from collections.abc import Iterator
from io import StringIO

import pandas as pd
from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from walras.agents.assets.reactive import feeder_of
from walras.errors import first_lines
from walras.fields import Horizon
from walras.markets.balancing import balancing_name
from walras.results.record import Record

NO_CLAIM = "A simulation, which claims no equilibrium"
_MOST_AGENTS = 30
_MOST_LINES = 10
#: A smaller share of its turnover that a maker could lose at ties is not shown.
_KNIFE_EDGE = 1e-5


def as_table(frame: pd.DataFrame) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for title in frame.columns:
        numeric = pd.api.types.is_numeric_dtype(frame[title])
        table.add_column(Text(str(title)), justify="right" if numeric else "left", overflow="fold")
    digits = decimals(frame)
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(cell(value, digits)) for value in row))
    return table


def decimals(frame: pd.DataFrame) -> int:
    """Two, or more where all its numbers are small, as with kW or with prices per kWh."""
    largest = frame.select_dtypes("float").abs().max().max()
    return 2 - math.floor(math.log10(largest)) if 1e-9 < largest < 1 else 2


def cell(value: object, digits: int = 2) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{round(value, digits) + 0.0:,.{digits}f}"
    return "" if value is None else str(value)


def _counted(count: int, what: str) -> str:
    return f"{count:,} {what}{'s' * (count != 1)}"


def heading(result: Record) -> str:
    case = f", case {result.scenario['case']}" if result.scenario.get("case") else ""
    rounds = _counted(len(result.rounds), "day" if result.is_simulation else "round")
    return f"{result.scenario['name']}{case}: {result.method}, {rounds}, {result.seconds:.1f} s"


def mean_prices(result: Record, prices: pd.DataFrame) -> pd.Series:
    """Returns each market's mean, in which a price counts by its period's weight and its outcome's probability."""
    by_period = Horizon.model_validate(result.scenario["horizon"]).period_weights
    weights = prices.price.notna() * prices.get("probability", 1.0) * by_period[prices.period - 1]
    totals = pd.DataFrame({"money": prices.price * weights, "weight": weights}).groupby(prices.market, sort=False).sum()
    return totals.money / totals.weight


def price_table(result: Record) -> pd.DataFrame:
    prices = result.prices.groupby("market", sort=False).price.agg(["min", "mean", "max"])
    prices["mean"] = mean_prices(result, result.prices)
    for market, rows in result.balancing_prices.groupby("market", sort=False):
        mean = mean_prices(result, rows).iloc[0]
        prices.loc[balancing_name(str(market))] = [rows.price.min(), mean, rows.price.max()]
    return prices.set_axis(["lowest price", "mean", "highest"], axis=1).reset_index()


def agent_table(result: Record) -> pd.DataFrame:
    table = result.agents[["role", "cost", "regret", "solver"]].copy()
    if "regret_share" in result.agents:
        table.insert(3, "of its gain", result.agents.regret_share.map("{:.3%}".format, na_action="ignore"))
    return table


def _simulation_facts(result: Record) -> Iterator[str]:
    """Of the last tenth of the days, by when learners have learnt most."""
    last = int(result.days.day.max())
    first = last - max(last // 10, 1) + 1
    when = f"days {first:,} to {last:,}" if first < last else f"day {last:,}"
    for market, rows in result.days[result.days.day >= first].groupby("market", sort=False):
        # A mean over only some of these days could not be set beside the price.
        known = {name: rows[f"{name.lower()}_price"].mean(skipna=False) for name in ("competitive", "Cournot")}
        others = "".join(f"; {name} {cell(price)}" for name, price in known.items() if not math.isnan(price))
        yield f"Mean price in {market}, {when}: {cell(rows.price.mean())}{others}"
    means = result.regrets[result.regrets.day >= first].dropna().groupby("agent", sort=False).mean()
    for name, row in means.nlargest(_MOST_LINES, "regret").iterrows():
        yield f"Daily profit of {name}, {when}: {cell(row.profit)}; its best response earns {cell(row.best_profit)}"


def faults(result: Record) -> list[str]:
    """The certificate's failures. A simulation's first says only that it is one."""
    return result.certificate.failures[result.is_simulation :]


def facts(result: Record) -> Iterator[str]:
    if len(result.days):
        yield from _simulation_facts(result)
    if result.objective is not None:
        yield f"Objective: {cell(result.objective)}"
    if mvar := [str(market) for market in result.prices.market.unique() if feeder_of(str(market))]:
        yield f"Prices in {', '.join(mvar)} are per Mvarh"
    if len(result.windows):
        yield f"Windows certified: {result.windows.certified.sum():,} of {len(result.windows):,}"
    if result.redispatch_cost is not None:
        yield f"Redispatch costs the operator {cell(result.redispatch_cost)}"
    if len(result.uplift):
        lost, paid = (cell(result.uplift[key].sum()) for key in ("lost_opportunity", "paid"))
        yield f"Lost opportunity: {lost}, of which side payments make up for {paid}"
    if len(result.imbalances):
        mwh = result.imbalances.mw.abs().sum() * result.scenario["horizon"]["step_minutes"] / 60
        yield f"Imbalances of {mwh:,.4g} MWh cost the agents {cell(result.imbalances.cost.sum())}"
    if result.distance:
        price, imbalance = (cell(result.distance[key]) for key in ("price", "imbalance_mw"))
        yield f"Under noise, prices are off by up to {price}, and balances by {imbalance} MW"
    for maker, view in result.price_making.items():
        yield f"Price-maker {maker}: by {view['form']}"
        money = result.agents.loc[maker].to_dict()
        if money.get("worst_cost", math.nan) - money["cost"] > _KNIFE_EDGE * money["turnover"]:
            loss = money["worst_cost"] - money["cost"]
            how = f"by {cell(loss)}" if math.isfinite(loss) else "without bound"
            yield f"If the market's ties go against {maker}, it is worse off {how}"
    if result.gap is not None and result.price_making:
        yield f"Proven gap: {result.gap:.3%}"
    for number, rows in result.equilibria.groupby("equilibrium"):
        profits = ", ".join(f"{name} {cell(profit)}" for name, profit in rows.groupby("agent").profit.first().items())
        yield f"Equilibrium {number}, from {_counted(int(rows.starts.iloc[0]), 'start')}: profits {profits}"
    if power := result.market_power:
        changes = [f"{name} gains {cell(gain)}" for name, gain in power["gain"].items()]
        changes += [
            f"the mean price in {name} moves by {change:+.2f}" for name, change in power["price_change"].items()
        ]
        yield f"Market power: {'; '.join(changes)}; welfare falls by {cell(power['welfare_lost'])}"
    for name, found in result.risk.items():
        if result.scenario["agents"].get(name, {}).get("risk"):
            figures = (cell(found[key]) for key in ("mean_profit", "deviation", "cvar"))
            yield "Profit of {}: mean {}, standard deviation {}, CVaR {}".format(name, *figures)
    for name, found in result.igdt.items():
        costs = f"at a cost of {cell(found['cost'])}, within {cell(found['cost_limit'])}"
        yield f"IGDT: {name} bears a shortfall of {found['radius']:.1%}, {costs}"
    for market, errors in result.certificate.physics.items():
        if "voltage_pu" in errors:
            text = f"voltages within {errors['voltage_pu']:.5f} p.u., losses within {errors['loss_share']:.2%}"
            yield f"AC check of {market}: {text}"
        elif "flow_share" in errors:
            yield f"Weymouth check of {market}: flows within {errors['flow_share']:.2%}"


def summary(result: Record) -> Group:
    certificate = result.certificate
    agents = agent_table(result)
    shown = agents[agents.index.isin(result.agents.turnover.nlargest(_MOST_AGENTS).index)]
    parts: list[Text | Table | str] = [Text(heading(result), style="bold"), "", as_table(price_table(result)), ""]
    parts.append(as_table(shown.reset_index()))
    if len(shown) < len(agents):
        parts.append(f"... and {_counted(len(agents) - len(shown), 'smaller agent')}")
    parts += ["", *map(Text, facts(result))]
    notes = [*result.notes, *first_lines(certificate.warnings, _MOST_LINES)]
    parts += [Text(f"Note: {note}", style="yellow") for note in notes]
    parts += [Text(f"Not checked: {what}", style="yellow") for what in first_lines(certificate.unchecked, _MOST_LINES)]
    if certificate.equilibrium:
        measure = "an agent's gain from trading" if "regret_share" in result.agents else "turnover"
        tolerance = f"no regret above {100 * certificate.regret_tolerance:g}% of {measure}"
        parts.append(Text(f"Certified equilibrium: all balances, and {tolerance}.", "bold green"))
    elif result.is_simulation:
        parts.append(Text(f"{NO_CLAIM}. Each regret above is a day's, on average.", "bold yellow"))
    else:
        parts.append(Text("No certified equilibrium:", "bold red"))
    parts += [Text(f"  {fault}", "red") for fault in first_lines(faults(result), _MOST_LINES)]
    return Group(*parts)


def as_text(result: Record) -> str:
    text = StringIO()
    Console(file=text, width=110, color_system=None, force_jupyter=False).print(summary(result))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
