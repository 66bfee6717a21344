"""A result or a comparison as HTML: a few lines for Jupyter, or one file that needs no network."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from plotly.offline import get_plotlyjs

from walras.agents.assets.reactive import quantity_unit
from walras.errors import InputError
from walras.results.ownership import REPORT_MARK, require_report_writable, writing
from walras.results.pictures.comparison import ComparisonPlots
from walras.results.pictures.concentration import by_owner
from walras.results.pictures.plots import Plots
from walras.results.pictures.titles import market_type
from walras.results.rebuilt import Rebuilt
from walras.results.record import Record
from walras.results.replacing import replace_text
from walras.results.summary import NO_CLAIM, agent_table, cell, decimals, facts, faults, heading, price_table

_MOST_ROWS = 200
_MOST_MARKETS = 12
_MOST_OWNERS = 10
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.5rem }
table { border-collapse: collapse; margin: 1rem 0; display: block; overflow-x: auto }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #e4e4e4; text-align: right; white-space: nowrap }
th:first-child, td:first-child { text-align: left }
"""
_ERRORS = {"voltage_pu": "voltage, p.u.", "loss_share": "losses, share", "flow_mw": "flow, MW"}
_ERRORS |= {"flow_share": "gas flow, share", "temperature_k": "temperature, K"}


def table(frame: pd.DataFrame) -> str:
    more = f"<p>And {len(frame) - _MOST_ROWS:,} more rows.</p>" if len(frame) > _MOST_ROWS else ""
    return frame.head(_MOST_ROWS).astype(object).map(cell, digits=decimals(frame)).to_html(index=False, border=0) + more


def _items(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in itertools.islice(lines, _MOST_ROWS)) + "</ul>"


def _verdict(good: bool, said: str, reasons: Iterable[str]) -> str:
    style = f"border-left: 6px solid {'#009E73' if good else '#D55E00'}; background: #8881; padding: .6rem 1rem"
    return f'<div id="verdict" style="{style}"><strong>{said}</strong>{_items(reasons)}</div>'


def overview(result: Record) -> str:
    certificate = result.certificate
    said = "Certified equilibrium" if certificate.equilibrium else "No certified equilibrium"
    said = NO_CLAIM if result.is_simulation else said
    reasons = [*faults(result), *facts(result), *result.notes, *certificate.warnings]
    reasons += [f"Not checked: {what}" for what in certificate.unchecked]
    return _verdict(certificate.equilibrium, said, reasons)


def short_page(result: Record) -> str:
    largest = result.agents.nlargest(12, "turnover").index
    agents = agent_table(result).drop(columns="solver").loc[largest].reset_index()
    more = f"<p>The 12 largest of {len(result.agents):,} agents.</p>" if len(result.agents) > 12 else ""
    title = f"<p><strong>{escape(heading(result))}</strong></p>"
    return title + overview(result) + table(price_table(result)) + table(agents) + more


def picture(drawing: Any) -> str:
    return str(drawing.to_html(full_html=False, include_plotlyjs=False, config={"displaylogo": False}))


def _picture(draw: Callable[..., Any], *about: str) -> str:
    """Nothing, where the result has nothing of the kind."""
    try:
        return picture(draw(*about))
    except InputError:
        return ""


def _market_power(plot: Plots, rebuilt: Rebuilt, market: str) -> list[str]:
    """Returns the regulators' measures, where the market has suppliers to compare."""
    if not (residual_supply := _picture(plot.concentration, market)):
        return []
    owners = by_owner(rebuilt.concentration(market), rebuilt.markets.horizon.counted_hours)
    return [residual_supply, _picture(plot.withholding, market), table(owners.head(_MOST_OWNERS))]


def html_page(title: str, parts: Iterable[str]) -> str:
    head = f'<meta charset="utf-8">{REPORT_MARK}<meta name="viewport" content="width=device-width">'
    head += '<link rel="icon" href="data:,">'
    head += f"<title>{escape(title)}</title><style>{_STYLE}</style><script>{get_plotlyjs()}</script>"
    body = f"<h1>{escape(title)}</h1>{''.join(parts)}"
    return f'<!doctype html><html lang="en"><head>{head}</head><body>{body}</body></html>'


def result_page(result: Record, replay: str = "") -> str:
    """`replay` is HTML that plays the rounds."""
    rebuilt = Rebuilt(result)
    plot = Plots(result, rebuilt)
    certificate = result.certificate
    horizon = result.scenario["horizon"]
    parts = [overview(result), f"<h2>Round by round</h2>{replay}" if replay else ""]
    parts += ["<h2>Markets</h2>", table(price_table(result)), _picture(plot.prices)]
    node_counts = result.prices.groupby("market", sort=False).node.nunique()
    for market, nodes in node_counts.head(_MOST_MARKETS).items():
        pictures = [plot.dispatch, plot.price_parts, *([plot.node_prices, plot.network] if 1 < nodes <= 1000 else [])]
        is_energy = market_type(result, str(market)) not in ("reserve", "permits", "reactive", "capacity")
        pictures += [plot.supply_demand] * (nodes == 1 and is_energy)
        pictures += [plot.duration, plot.days] * (horizon["periods"] * horizon["step_minutes"] >= 7 * 24 * 60)
        pictures += [plot.learning, plot.balancing_prices, plot.balancing, plot.redispatch]
        parts += [f"<h3>{escape(str(market))}</h3>", *(_picture(draw, str(market)) for draw in pictures)]
        if is_energy and market_type(result, str(market)) not in ("fixed", "tariff"):
            parts += _market_power(plot, rebuilt, str(market))
    agents = result.agents[["role", "cost", "operating_cost", "payments"]].join(agent_table(result).iloc[:, 2:])
    parts += ["<h2>Agents</h2>", table(agents.reset_index())]
    parts += map(_picture, (plot.regret, plot.peers, plot.storage, plot.temperature, plot.outcomes))
    parts.append("<h2>Convergence</h2>")
    if result.is_simulation:
        parts.append("<p>Each day was cleared once, on the offers and schedules that were sent.</p>")
    elif result.rounds.primal.max() > 0 or len(result.rounds) > 3:
        parts += [_picture(plot.convergence)] * bool(result.rounds.objective.notna().any())
        parts += [_picture(plot.residuals)] * bool(result.rounds.primal.max() > 0)
    else:
        parts.append("<p>It was solved in one step, with no rounds of negotiation.</p>")
    errors = [(m, f"balance, {quantity_unit(m)}", each["imbalance_mw"]) for m, each in certificate.balance.items()]
    errors += [(m, _ERRORS[key], error) for m, each in certificate.physics.items() for key, error in each.items()]
    checks = [(market, check, f"{error:.2g}") for market, check, error in errors]
    parts += ["<h2>Physics</h2>", table(pd.DataFrame(checks, columns=["market", "check", "largest error"]))]
    parts += [_picture(plot.voltage, market) for market in certificate.physics]
    versions = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    return html_page(heading(result), [*parts, f"<p><small>{escape(versions)}</small></p>"])


def comparison_page(summary: pd.DataFrame, results: Mapping[tuple[str, str], Record]) -> str:
    plot = ComparisonPlots(results)
    good = int(summary.equilibrium.sum())
    reasons = [f"{', '.join(run)}: {why}" for run, each in results.items() for why in each.certificate.failures[:1]]
    verdict = _verdict(good == len(summary), f"{good} of {len(summary)} runs are certified equilibria", reasons)
    parts = [verdict, table(summary)]
    markets = dict.fromkeys(market for result in results.values() for market in result.prices.market.unique())
    parts.append("<h2>Markets</h2>")
    parts += [_picture(plot.prices, market) for market in itertools.islice(markets, _MOST_MARKETS)]
    costs = pd.DataFrame({f"{case}, {method}": result.agents.cost for (case, method), result in results.items()})
    parts += ["<h2>Agents' costs</h2>", table(costs.rename_axis("agent").reset_index()), _picture(plot.frontier)]
    negotiated = dict.fromkeys(case for (case, _), result in results.items() if result.rounds.objective.count() > 1)
    parts += ["<h2>Convergence</h2>"] * bool(negotiated) + [_picture(plot.convergence, case) for case in negotiated]
    return html_page(f"{next(iter(results.values())).scenario['name']}: comparison" if results else "Comparison", parts)


def write(page: str, path: str | os.PathLike[str]) -> Path:
    """Replaces an earlier report, and nothing else."""
    path = Path(path)
    require_report_writable(path)
    with writing(str(path)):
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_text(path, page)
    return path
