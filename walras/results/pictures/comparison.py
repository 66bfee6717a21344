"""`comparison.plot`, each of whose methods returns a Plotly figure."""

import itertools
from collections.abc import Callable, Mapping

import pandas as pd
import plotly.graph_objects as go

from walras.results.names import one_of
from walras.results.pictures.plots import Plots
from walras.results.pictures.progress import convergence
from walras.results.pictures.style import SYMBOLS, figure, text
from walras.results.pictures.titles import QUANTITIES, market_type, price_title
from walras.results.record import Record, is_finished


class ComparisonPlots:
    def __init__(self, results: Mapping[tuple[str, str], Record]) -> None:
        self._results = results

    def _by_case(self) -> dict[str, Record]:
        """Each case's first result."""
        return {case: next(r for (c, _), r in self._results.items() if c == case) for case, _ in self._results}

    def convergence(self, case: str | None = None) -> go.Figure:
        """Each method's objective by round, against the KKT value."""
        case = one_of(case, self._by_case(), "case")
        return convergence({m: r for (c, m), r in self._results.items() if c == case}, f"Convergence in case {case}")

    def _lines(self, title: str, unit: str, series: Callable[[Record], pd.Series]) -> go.Figure:
        """One for each case, or with a single case for each method. Equal lines stay apart by their marks."""
        results = self._by_case()
        if len(results) == 1:
            results = {method: result for (_, method), result in self._results.items()}
        first = Plots(next(iter(results.values())))
        picture = first._over_time(title, unit)
        for (name, result), symbol in zip(results.items(), itertools.cycle(SYMBOLS)):
            values = series(result)
            marker = {"symbol": symbol, "size": 8}
            picture.add_scatter(x=values.index, y=values, name=text(name), marker=marker, **first._line)
        return picture

    def prices(self, market: str | None = None) -> go.Figure:
        """One market's mean price over its nodes: case by case, or with a single case method by method."""
        names = (name for result in self._results.values() for name in result.prices.market.unique())
        market = one_of(market, names, "market")

        def mean(result: Record) -> pd.Series:
            return pd.Series(result.prices[result.prices.market == market].groupby("period").price.mean())

        return self._lines(f"Mean price in {market}", price_title(self._first_with(market), market), mean)

    def _first_with(self, market: str) -> Record:
        return next(result for result in self._results.values() if result.prices.market.eq(market).any())

    def schedule(self, agent: str, market: str | None = None) -> go.Figure:
        """What an agent puts into a market: case by case, or with a single case method by method."""
        trades = pd.concat([result.trades[["agent", "market"]].drop_duplicates() for result in self._results.values()])
        agent = one_of(agent, trades.agent, "trading agent")
        market = one_of(market, trades.market[trades.agent == agent], f"market of '{agent}'")

        def net(result: Record) -> pd.Series:
            rows = result.trades[(result.trades.agent == agent) & (result.trades.market == market)]
            return pd.Series(rows.groupby("period").mw.sum())

        kind = market_type(self._first_with(market), market)
        return self._lines(f"Schedule of {agent} in {market}", QUANTITIES.get(kind, "Into the market (MW)"), net)

    def frontier(self, agent: str | None = None) -> go.Figure:
        """Mean profit against CVaR, one point a case."""
        cases = self._by_case()
        agent = one_of(agent, (name for result in cases.values() for name in result.risk), "agent with outcomes")
        risks = {case: result.risk[agent] for case, result in cases.items() if agent in result.risk}
        table = pd.DataFrame(risks).T.sort_values("cvar")
        picture = figure(f"Risk frontier of {agent}", "CVaR of profit (money)", "Mean profit (money)")
        names = [text(case) + ("" if is_finished(cases[case]) else " (unfinished)") for case in table.index]
        labels = {"text": names, "textposition": "bottom left", "cliponaxis": False}
        return picture.add_scatter(
            x=table.cvar, y=table.mean_profit, mode="lines+markers+text", showlegend=False, **labels
        )
