"""`result.plot`, each of whose methods returns a Plotly figure."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from walras.agents.assets.reactive import reactive_name
from walras.errors import InputError
from walras.fields import Horizon, join_place
from walras.results.names import one_of
from walras.results.pictures.bars import MANY_PERIODS, MOST_LINES, add_bars, by_size, few_names, largest, owner_names
from walras.results.pictures.concentration import add_residual_supply
from walras.results.pictures.learning import daily_prices, daily_regrets
from walras.results.pictures.merit import add_steps, steps
from walras.results.pictures.network import price_map
from walras.results.pictures.peers import trade_graph
from walras.results.pictures.progress import convergence, regret_bars, residuals
from walras.results.pictures.style import COLOURS, PRICE, figure, text
from walras.results.pictures.titles import QUANTITIES, market_type, price_title
from walras.results.price_units import PRICE_UNITS
from walras.results.rebuilt import Rebuilt
from walras.results.record import Record


class Plots:
    """`result.plot` draws a result. Each method returns a Plotly figure.

    Where no market, node or period is named, the picture picks a telling one, and names it in the title.

    Examples:
        >>> figure = walras.run("zones", "nodal", method="kkt").plot.network(period=3)
        >>> figure.write_html("network.html")
    """

    def __init__(self, result: Record, rebuilt: Rebuilt | None = None) -> None:
        self._result = result
        self._rebuilt = rebuilt or Rebuilt(result)
        self._periods = f"Period ({result.scenario['horizon']['step_minutes']:g} min)"
        self._horizon = Horizon.model_validate(result.scenario["horizon"])
        is_long = self._horizon.periods > MANY_PERIODS
        self._line = {"mode": "lines", "line_width": 1} if is_long else {"mode": "lines+markers"}

    def _clock(self, periods: pd.Index) -> pd.DataFrame:
        """The day and the local hour at which each period begins. With no `start`, day 1 begins at midnight."""
        times = self._horizon.times().tz_localize(None)
        days = np.asarray((times.normalize() - times[0].normalize()).days) + 1
        table = pd.DataFrame({"day": days, "hour": self._horizon.clock_hours()}, index=np.arange(len(days)) + 1)
        return table.loc[periods]

    def _bars_over_time(self, title: str, unit: str, table: pd.DataFrame) -> go.Figure:
        """`table` has a row a period. Beyond two weeks of them, a bar is a day's mean."""
        if len(table) <= MANY_PERIODS or len(table) * self._horizon.step_hours <= 14 * 24:
            return add_bars(self._over_time(title, unit), table)
        days = self._clock(table.index).day
        return add_bars(figure(f"{title}, mean of each day", "Day", unit), table.fillna(0).groupby(days).mean())

    def _over_time(self, title: str, unit: str) -> go.Figure:
        periods = self._result.scenario["horizon"]["periods"]
        picture = figure(title, self._periods, unit)
        return picture.update_xaxes(range=[0.5, periods + 0.5], dtick=1 if periods <= 12 else None)

    def _prices(self, market: str | None) -> tuple[str, pd.DataFrame]:
        """By period and node."""
        table = self._result.prices
        market = one_of(market, table.market, "market")
        table = table[table.market == market]
        return market, table.pivot(index="period", columns="node", values="price")[list(dict.fromkeys(table.node))]

    def _colours(self, market: str) -> dict[str, Any]:
        """Returns the scale on which a market's prices are shown as colours."""
        title = {"text": price_title(self._result, market), "side": "right"}
        return {"colorscale": "Viridis", "colorbar": {"title": title}}

    def _period(self, prices: pd.DataFrame, period: int | None) -> int:
        """By default the one in which the nodes' prices differ most, and of those the dearest."""
        spread = (prices.max(axis=1) - prices.min(axis=1)).round(2) + 1e-6 * prices.mean(axis=1)
        return int(one_of(period, spread.sort_values(ascending=False, kind="stable").index, "period"))

    def prices(self, market: str | None = None) -> go.Figure:
        """Draws the mean price over time, with a band from the cheapest node to the dearest.

        Args:
            market: The market to draw. By default all are drawn.
        """
        if market is None:
            picture = self._over_time("Prices", PRICE)
        else:
            picture = self._over_time(f"Prices in {market}", price_title(self._result, market))
        for i, each in enumerate(dict.fromkeys(self._result.prices.market) if market is None else [market]):
            (name, table) = self._prices(each)
            colour = COLOURS[i % len(COLOURS)]
            if wide := bool((table.max(axis=1) - table.min(axis=1)).max() > 1e-3):
                x = [*table.index, *table.index[::-1]]
                y = [*table.max(axis=1), *table.min(axis=1)[::-1]]
                band = {"fill": "toself", "fillcolor": colour, "opacity": 0.2, "line_width": 0, "mode": "lines"}
                picture.add_scatter(x=x, y=y, **band, showlegend=False, hoverinfo="skip")
            label = text(name) + PRICE_UNITS.get(market_type(self._result, name), "") + " (mean and range)" * wide
            picture.add_scatter(x=table.index, y=table.mean(axis=1), name=label, line_color=colour, **self._line)
        return picture

    def node_prices(self, market: str | None = None) -> go.Figure:
        """Draws each node's price over time, as colours.

        Args:
            market: The market to draw.
        """
        market, table = self._prices(market)
        picture = self._over_time(f"Prices by node in {market}", "Node").update_yaxes(type="category")
        return picture.add_heatmap(x=table.index, y=[text(n) for n in table], z=table.T, **self._colours(market))

    def duration(self, market: str | None = None) -> go.Figure:
        """Draws the mean price over the nodes, from the dearest period to the cheapest.

        Args:
            market: The market to draw.
        """
        market, table = self._prices(market)
        prices = table.mean(axis=1).sort_values(ascending=False)
        hours = self._horizon.counted_hours[prices.index - 1].cumsum()
        title = f"Price duration curve of {market}"
        picture = figure(title, "Hours at this price or more", price_title(self._result, market))
        return picture.add_scatter(x=hours, y=prices, mode="lines", line_shape="vh", showlegend=False)

    def days(self, market: str | None = None) -> go.Figure:
        """Draws the mean price over the nodes by day and hour, as colours.

        Args:
            market: The market to draw.
        """
        market, table = self._prices(market)
        grid = self._clock(table.index).assign(price=table.mean(axis=1)).pivot_table("price", "hour", "day")
        picture = figure(f"Prices in {market} by day and hour", "Day", "Hour")
        return picture.add_heatmap(x=grid.columns, y=grid.index, z=grid, **self._colours(market))

    def price_parts(self, market: str | None = None, node: str | None = None) -> go.Figure:
        """Draws the parts of one node's price that are due to energy, losses, voltage and congestion.

        Args:
            market: A feeder.
            node: One of its nodes. By default it is the dearest.
        """
        parts = self._result.price_parts
        market, prices = self._prices(one_of(market, parts.market, "feeder"))
        node = one_of(None if node is None else str(node), prices.mean().sort_values(ascending=False).index, "node")
        parts = parts[(parts.market == market) & (parts.node == node)]
        table = parts.pivot_table("price", "period", "part", sort=False)
        return self._bars_over_time(f"Parts of the price at {market}/{node}", PRICE, table)

    def dispatch(self, market: str | None = None) -> go.Figure:
        """Draws what each asset puts in and takes out, as stacked bars.

        An agent's assets of one type are added up. If many are still left, the smaller ones are added up by type.

        Args:
            market: The market to draw.
        """
        table = self._result.dispatch.merge(self._result.assets[["agent", "asset", "type"]])
        table = table[table.market == (market := one_of(market, table.market[table.market != "own"], "market"))]
        several = table.groupby(["agent", "type"]).asset.transform("nunique") > 1
        table = table.assign(who=owner_names(table.assign(asset=table.type.where(several, table.asset))))
        unit = QUANTITIES.get(market_type(self._result, market), "Into the market (MW)")
        makers = [name for name, agent in self._result.scenario["agents"].items() if agent.get("price_maker_in")]
        table = table.assign(who=few_names(table, makers)).pivot_table("mw", "period", "who", "sum")
        return self._bars_over_time(f"Dispatch in {market}", unit, table[by_size(table)])

    def _states(self, quantity: str, what: str, unit: str) -> go.Figure:
        table = self._result.states[self._result.states.quantity == quantity]
        one_of(None, table.agent, what.lower())
        table = table.assign(who=owner_names(table)).pivot(index="period", columns="who", values="value")
        shown = largest(table) if len(table.columns) > MOST_LINES else table
        picture = self._over_time(what + f", the {MOST_LINES} largest" * (shown is not table), unit)
        for name, values in shown.items():
            picture.add_scatter(x=values.index, y=values, name=text(name), marker_size=4, **self._line)
        return picture

    def storage(self) -> go.Figure:
        """Draws the energy in stores, and in the cars that are plugged in."""
        return self._states("level_mwh", "Stored energy", "At the end of the period (MWh)")

    def temperature(self) -> go.Figure:
        """Draws the buildings' indoor temperatures."""
        return self._states("indoor_c", "Indoor temperature", "At the end of the period (°C)")

    def voltage(self, market: str | None = None) -> go.Figure:
        """Draws each bus's lowest and highest voltage.

        Args:
            market: A feeder.
        """
        table = self._result.network[self._result.network.quantity == "voltage_pu"]
        market = one_of(market, table.market, "feeder")
        spans = table[table.market == market].groupby("element", sort=False).value.agg(highest="max", lowest="min")
        picture = figure(f"Voltages in {market}, over all periods", "Bus", "Voltage (p.u.)")
        picture.update_xaxes(type="category")
        for name, values in spans.items():
            picture.add_scatter(
                x=[text(bus) for bus in spans.index], y=values, name=name, mode="lines+markers", marker_size=4
            )
        return picture

    def network(self, market: str | None = None, period: int | None = None) -> go.Figure:
        """Draws a network, with its nodes coloured by price.

        Args:
            market: A market that has lines or pipes.
            period: The period to draw. By default it is the one in which the prices differ most.
        """
        specs = self._result.scenario["markets"]
        tables = {name: spec.get("network") or spec for name, spec in specs.items()}
        edges = {name: found for name, table in tables.items() if (found := table.get("lines") or table.get("pipes"))}
        traded = set(self._result.prices.market)
        edges |= {reactive_name(name): lines for name, lines in edges.items() if reactive_name(name) in traded}
        market, prices = self._prices(one_of(market, edges, "network"))
        period = self._period(prices, period)
        title = f"Prices in {market}, period {period}"
        return price_map(edges[market], prices.T[period], title, self._colours(market))

    def peers(self, period: int | None = None) -> go.Figure:
        """Draws who has sold to whom, as a graph.

        Args:
            period: The period to draw. By default all periods are added up.
        """
        trades = self._result.bilateral
        if period is None:
            return trade_graph(trades, self._horizon.counted_hours, "in all periods")
        return trade_graph(trades[trades.period == period], self._horizon.counted_hours, f"in period {period}")

    def supply_demand(self, market: str | None = None, period: int | None = None) -> go.Figure:
        """Draws the offers and bids at cost, without ramps or the network, and the price that came about.

        Args:
            market: A market that an operator clears.
            period: The period to draw.
        """
        cleared = [name for name in self._rebuilt.markets.cleared if market_type(self._result, name) != "reactive"]
        market, prices = self._prices(one_of(market, cleared, "cleared market"))
        period = self._period(prices, period)
        sides = steps(self._result, self._rebuilt.day_ahead, market, period)
        title = f"Supply and demand in {market}, period {period}"
        picture = figure(title, "Quantity (MW)", price_title(self._result, market))
        return add_steps(picture, sides, float(prices.loc[period].to_numpy().mean()))

    def convergence(self, kkt: Record | None = None) -> go.Figure:
        """Draws the objective round by round.

        Args:
            kkt: A result of the method `kkt`, whose objective is then drawn as a line.
        """
        return convergence({self._result.method: self._result} | ({"kkt": kkt} if kkt else {}), "Convergence")

    def residuals(self) -> go.Figure:
        """Draws each round's largest imbalance, and its largest change of a price."""
        return residuals(self._result.rounds)

    def _concentration(self, market: str | None) -> tuple[str, pd.DataFrame]:
        market = one_of(market, self._result.prices.market, "market")
        return market, self._rebuilt.concentration(market)

    def concentration(self, market: str | None = None) -> go.Figure:
        """Draws the residual supply index of the largest owners. The title has the range of the market's HHI.

        Args:
            market: The market to draw.
        """
        market, table = self._concentration(market)
        title = f"Concentration in {text(market)}: an HHI of {table.hhi.min():,.0f} to {table.hhi.max():,.0f}"
        return add_residual_supply(self._over_time(title, "The others' capacity over all sales"), table)

    def withholding(self, market: str | None = None) -> go.Figure:
        """Draws, for each owner, the MW that would pay at the price but are not run.

        Args:
            market: The market to draw.
        """
        market, table = self._concentration(market)
        withheld = table.pivot(index="period", columns="owner", values="withheld_mw")
        if not withheld.to_numpy().any():
            raise InputError(f"nothing is withheld in '{market}'")
        return self._bars_over_time(f"Withheld in {text(market)}", "MW", largest(withheld, rest=True))

    def learning(self, market: str | None = None) -> go.Figure:
        """Draws a simulation's mean price day by day, beside the competitive and the Cournot prices.

        Args:
            market: The market to draw.
        """
        days = self._result.days
        market = one_of(market, days.market, "simulated market")
        return daily_prices(days[days.market == market], market)

    def regret(self) -> go.Figure:
        """Draws the agents' regrets as shares of what the certificate allows, or in a simulation day by day."""
        if self._result.is_simulation:
            one_of(None, self._result.regrets.dropna().day, "day on which a regret was found")
            return daily_regrets(self._result.regrets)
        return regret_bars(self._result)

    def balancing_prices(self, market: str | None = None, node: str | None = None) -> go.Figure:
        """Draws each outcome's balancing price beside the day-ahead price.

        Args:
            market: A market with balancing.
            node: One of its nodes. By default it is the one at which the outcomes differ most.
        """
        table = self._result.balancing_prices
        market, ahead = self._prices(one_of(market, table.market, "balancing"))
        table = table[table.market == market]
        spreads = table.groupby(["node", "period"], sort=False).price.std().groupby("node", sort=False).sum()
        widest = spreads.sort_values(ascending=False, kind="stable").index
        node = one_of(None if node is None else str(node), widest, "node")
        table = table[table.node == node]
        picture = self._over_time(f"Day-ahead and balancing prices at {join_place(market, node)}", PRICE)
        marker = {"size": 5 + 12 * np.sqrt(table.probability), "color": COLOURS[1], "opacity": 0.6}
        about = [f"outcome {number}" for number in table.outcome]
        picture.add_scatter(
            x=table.period, y=table.price, name="by outcome", mode="markers", marker=marker, hovertext=about
        )
        return picture.add_scatter(
            x=ahead.index, y=ahead[node], name="day ahead", mode="lines+markers", line_color=COLOURS[0]
        )

    def balancing(self, market: str | None = None) -> go.Figure:
        """Draws each agent's trades beyond its day-ahead ones, for each outcome.

        Args:
            market: A market with balancing.
        """
        table = self._result.balancing
        table = table[table.market == (market := one_of(market, table.market, "balancing"))]
        table = table.assign(mw=table.mw * self._horizon.counted_hours[table.period - 1])
        picture = figure(f"Balancing in {market}", "Outcome", "Beyond the day-ahead trades (MWh)")
        by_agent = table.pivot_table("mw", "outcome", "agent", "sum")
        return add_bars(picture, largest(by_agent, rest=True)).update_xaxes(type="category")

    def redispatch(self, market: str | None = None) -> go.Figure:
        """Draws how the operator has moved each asset away from its zonal schedule.

        Args:
            market: A zonal market.
        """
        table = self._result.redispatch
        zonal = [name for name, spec in self._result.scenario["markets"].items() if spec["type"] == "zonal"]
        table = table[table.market == (market := one_of(market, zonal, "zonal market"))]
        changes = table.assign(who=owner_names(table)).pivot_table("change_mw", "period", "who", "sum")
        unit = "Change from the zonal schedule (MW)"
        return self._bars_over_time(f"Redispatch in {market}", unit, largest(changes, rest=True))

    def outcomes(self, agent: str | None = None) -> go.Figure:
        """Draws an agent's profit in each outcome, against that outcome's probability.

        Args:
            agent: An agent that has outcomes.
        """
        table = self._result.outcomes
        table = table[table.agent == (agent := one_of(agent, table.agent, "agent with outcomes"))]
        picture = figure(f"Profit of {agent} by outcome", "Profit (money)", "Probability")
        picture.update_yaxes(rangemode="tozero")
        return picture.add_scatter(
            x=table.profit, y=table.probability, mode="markers", marker_size=11, showlegend=False
        )
