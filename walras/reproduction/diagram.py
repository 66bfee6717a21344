"""Who trades with whom in a result, with numbered agents of one kind taken together."""

import re
from collections import defaultdict
from typing import NamedTuple

from walras.results.record import Record


class Arrow(NamedTuple):
    agents: str
    market: str
    role: str


def links(result: Record) -> list[Arrow]:
    """Returns one link for each kind of agent and each market in which it trades, or that it runs."""
    kinds = defaultdict(list)
    for name in result.agents.index:
        kinds[re.sub(r"\d+$", "", name)].append(name)
    traded = result.trades.groupby("agent").market.unique()
    found = []
    for kind, names in kinds.items():
        title = names[0] if len(names) == 1 else f"{len(names):,} \N{MULTIPLICATION SIGN} {kind}"
        makes = {market for name in names for market in _makes_prices_in(result, name)}
        for market, entry in result.scenario["markets"].items():
            if (entry.get("operator") or f"{market}_operator") in names:
                found.append(Arrow(title, market, "sets the price" if entry["type"] == "tariff" else "operates"))
            elif any(market in traded.get(name, ()) for name in names):
                found.append(Arrow(title, market, "makes prices" if market in makes else "takes prices"))
    return found


def _makes_prices_in(result: Record, name: str) -> list[str]:
    return list(result.scenario.get("agents", {}).get(name, {}).get("price_maker_in", ()))


def as_mermaid(found: list[Arrow]) -> str:
    """Returns the links as a Markdown diagram, with markets in rounded boxes."""
    agents = list(dict.fromkeys(link.agents for link in found))
    markets = list(dict.fromkeys(link.market for link in found))
    lines = [f'a{number}["{_escaped(name)}"]' for number, name in enumerate(agents)]
    lines += [f'm{number}(["{_escaped(name)}"])' for number, name in enumerate(markets)]
    for link in found:
        agent = f"a{agents.index(link.agents)}"
        market = f"m{markets.index(link.market)}"
        lines.append(f"{market} --- {agent}" if link.role == "takes prices" else f"{agent} ==>|{link.role}| {market}")
    return "\n".join(["```mermaid", "flowchart LR", *(f"  {line}" for line in lines), "```"])


def _escaped(name: str) -> str:
    return re.sub(r'["<>`#]', lambda found: f"#{ord(found[0])};", name)
