"""What a run leaves behind, as plain tables and figures."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

import pandas as pd

from walras.certificate.certify import Certificate

TEXT_COLUMNS = {"agent", "asset", "element", "kind", "market", "node", "part", "quantity", "receiver", "role", "sender"}
TEXT_COLUMNS |= {"solver", "stage", "type", "path", "new_value", "partner", "seller", "buyer"}
_WHOLE_COLUMNS = {"period", "round", "outcome", "equilibrium", "starts", "window", "first_period", "last_period"}
_WHOLE_COLUMNS |= {"day", "step", "delay_rounds"}
#: The `method` of a run with bidders or forecasts.
SIMULATION = "simulation"
#: The columns of the tables that only some runs fill. A folder may lack their files.
OPTIONAL_TABLES = {
    "equilibria": "equilibrium starts agent market node period price mw profit",
    "balancing_prices": "market node outcome probability period price",
    "balancing": "agent market node outcome period mw",
    "windows": "window first_period last_period certified objective",
    "redispatch": "agent asset market node period zonal_mw final_mw change_mw",
    "offers": "agent asset step market node period price slope mw accepted_mw",
    "regrets": "day agent profit best_profit regret best_bound",
    "days": "day market price competitive_price cournot_price",
    "contracts": "agent asset partner market node period mw strike received",
    "measured": "agent asset quantity market node period planned measured",
    "imbalances": "agent market node period mw price cost",
    "bilateral": "seller buyer period mw price",
    "investments": "agent asset units cost",
    "uplift": "agent make_whole lost_opportunity paid",
    "rejected_blocks": "agent asset market node mwh price market_price surplus",
    "changes": "window path new_value",
}


def column_types(titles: Iterable[str]) -> dict[str, type]:
    known = dict.fromkeys(TEXT_COLUMNS, str) | dict.fromkeys(_WHOLE_COLUMNS, int) | {"certified": bool, "lost": bool}
    return {title: known.get(title, float) for title in titles}


def no_rows(table: str) -> pd.DataFrame:
    return _template(table).copy()


@cache
def _template(table: str) -> pd.DataFrame:
    types = column_types(OPTIONAL_TABLES[table].split())
    return pd.DataFrame(columns=list(types)).astype(types)


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The tables are DataFrames in long form. Periods count from 1, and `node` is empty in a one-node market."""

    #: The scenario as it was solved: a mapping that `walras.run` takes, and that needs no other file.
    scenario: dict[str, Any]
    method: str
    #: What the method believes. `certificate.equilibrium` is what the checks found.
    converged: bool
    objective: float | None
    #: The proven relative distance from the least objective, where the method has one.
    gap: float | None
    seconds: float
    certificate: Certificate
    #: For each price-maker: how it saw its markets.
    price_making: dict[str, dict[str, Any]]
    #: On request: each maker's `gain`, each market's mean `price_change`, and the `welfare_lost`. It is None,
    #: with a note, unless this result and the price-taking one are both certified.
    market_power: dict[str, Any] | None
    #: For an agent with `igdt`: its budget, radius, base_cost, cost_limit and cost.
    igdt: dict[str, dict[str, float]]
    #: For each agent with outcomes: mean_profit, its standard deviation, and its cvar at a confidence.
    risk: dict[str, dict[str, float]]
    notes: list[str]
    versions: dict[str, str]

    prices: pd.DataFrame
    price_parts: pd.DataFrame
    trades: pd.DataFrame
    bids: pd.DataFrame
    agents: pd.DataFrame
    assets: pd.DataFrame
    dispatch: pd.DataFrame
    states: pd.DataFrame
    outcomes: pd.DataFrame
    network: pd.DataFrame
    rounds: pd.DataFrame
    messages: pd.DataFrame

    #: The paths of black boxes and of the user's own classes, whose code `scenario` does not hold.
    python_parts: list[str] = field(default_factory=list)
    #: With `starts`: the makers' quantities, prices and profits in each distinct certified equilibrium.
    equilibria: pd.DataFrame = field(default_factory=lambda: no_rows("equilibria"))
    #: With balancing: each outcome's prices, and what each agent then puts in beyond its day-ahead trades.
    balancing_prices: pd.DataFrame = field(default_factory=lambda: no_rows("balancing_prices"))
    balancing: pd.DataFrame = field(default_factory=lambda: no_rows("balancing"))
    #: With a zonal market: each asset's schedule before and after the redispatch, and what that cost the operator.
    redispatch: pd.DataFrame = field(default_factory=lambda: no_rows("redispatch"))
    redispatch_cost: float | None = None
    #: With a rolling horizon: the periods that each window kept, and whether it was certified.
    windows: pd.DataFrame = field(default_factory=lambda: no_rows("windows"))
    #: In a simulation: the bidders' offers; by day, each bidder's or forecaster's regret, and each market's mean price.
    offers: pd.DataFrame = field(default_factory=lambda: no_rows("offers"))
    regrets: pd.DataFrame = field(default_factory=lambda: no_rows("regrets"))
    days: pd.DataFrame = field(default_factory=lambda: no_rows("days"))
    #: With contracts for difference: what each owner receives from its partner.
    contracts: pd.DataFrame = field(default_factory=lambda: no_rows("contracts"))
    #: With a plant in the loop: what was measured beside what was planned, each agent's imbalances and their cost, and
    #: the lasting changes that were fed back after each window, with their values as JSON.
    measured: pd.DataFrame = field(default_factory=lambda: no_rows("measured"))
    imbalances: pd.DataFrame = field(default_factory=lambda: no_rows("imbalances"))
    changes: pd.DataFrame = field(default_factory=lambda: no_rows("changes"))
    #: With a pricing rule for on/off decisions: what each agent loses against not trading and against its best
    #: schedule, and the side payment that it gets.
    uplift: pd.DataFrame = field(default_factory=lambda: no_rows("uplift"))
    #: Under the rule `european`: the block orders that are rejected although they are in the money.
    rejected_blocks: pd.DataFrame = field(default_factory=lambda: no_rows("rejected_blocks"))
    #: With peers: each trade, by the two sides' nodes.
    bilateral: pd.DataFrame = field(default_factory=lambda: no_rows("bilateral"))
    #: With `invest`: the units of each such asset or line, and what building and keeping them costs.
    investments: pd.DataFrame = field(default_factory=lambda: no_rows("investments"))
    #: On a channel with noise: the largest `price` error and the `objective`'s, against the same run on a perfect
    #: channel, and the largest `imbalance_mw`.
    distance: dict[str, float | None] | None = None

    @property
    def is_simulation(self) -> bool:
        """Whether agents bid by rules or planned on forecasts, so that no equilibrium was sought."""
        return self.method == SIMULATION

    @property
    def seed(self) -> int:
        return int(self.scenario["seed"])


TABLES = tuple(each.name for each in fields(Record) if each.type == "pd.DataFrame")


def covers_horizon(record: Record) -> bool:
    """Returns whether the tables reach the last period. A time limit can end windows or days before it."""
    if not (len(record.windows) or record.is_simulation):
        return True
    return bool(record.prices.period.max() == record.scenario["horizon"]["periods"])


def is_finished(record: Record) -> bool:
    """Returns whether the run came to its own end, so that its figures can be compared with another's."""
    return covers_horizon(record) and (record.converged or record.certificate.equilibrium or record.is_simulation)
