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


def column_types(titles: Iterable[str]) -> dict[str, type]:
    known = dict.fromkeys(TEXT_COLUMNS, str) | dict.fromkeys(_WHOLE_COLUMNS, int) | {"certified": bool, "lost": bool}
    return {title: known.get(title, float) for title in titles}


@cache
def _no_rows(columns: str) -> pd.DataFrame:
    return pd.DataFrame(columns=columns.split()).astype(column_types(columns.split()))


def _optional(columns: str) -> Any:
    """Declares a table that only some runs fill. A folder may lack its file."""
    return field(default_factory=lambda: _no_rows(columns).copy(), metadata={"columns": columns.split()})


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
    equilibria: pd.DataFrame = _optional("equilibrium starts agent market node period price mw profit")
    #: With balancing: each outcome's prices, and what each agent then puts in beyond its day-ahead trades.
    balancing_prices: pd.DataFrame = _optional("market node outcome probability period price")
    balancing: pd.DataFrame = _optional("agent market node outcome period mw")
    #: With a zonal market: each asset's schedule before and after the redispatch, and what that cost the operator.
    redispatch: pd.DataFrame = _optional("agent asset market node period zonal_mw final_mw change_mw")
    redispatch_cost: float | None = None
    #: With a rolling horizon: the periods that each window kept, and whether it was certified.
    windows: pd.DataFrame = _optional("window first_period last_period certified objective")
    #: In a simulation: the bidders' offers; by day, each bidder's or forecaster's regret, and each market's mean price.
    offers: pd.DataFrame = _optional("agent asset step market node period price slope mw accepted_mw")
    regrets: pd.DataFrame = _optional("day agent profit best_profit regret best_bound")
    days: pd.DataFrame = _optional("day market price competitive_price cournot_price")
    #: With contracts for difference: what each owner receives from its partner.
    contracts: pd.DataFrame = _optional("agent asset partner market node period mw strike received")
    #: With a plant in the loop: what was measured beside what was planned, each agent's imbalances and their cost, and
    #: the lasting changes that were fed back after each window, with their values as JSON.
    measured: pd.DataFrame = _optional("agent asset quantity market node period planned measured")
    imbalances: pd.DataFrame = _optional("agent market node period mw price cost")
    changes: pd.DataFrame = _optional("window path new_value")
    #: With a pricing rule for on/off decisions: what each agent loses against not trading and against its best
    #: schedule, and the side payment that it gets.
    uplift: pd.DataFrame = _optional("agent make_whole lost_opportunity paid")
    #: Under the rule `european`: the block orders that are rejected although they are in the money.
    rejected_blocks: pd.DataFrame = _optional("agent asset market node mwh price market_price surplus")
    #: With peers: each trade, by the two sides' nodes.
    bilateral: pd.DataFrame = _optional("seller buyer period mw price")
    #: With `invest`: the units of each such asset or line, and what building and keeping them costs.
    investments: pd.DataFrame = _optional("agent asset units cost")
    #: On a channel with noise: the largest `price` error and the `objective`'s, against the same run on a perfect
    #: channel, and the largest `imbalance_mw`.
    distance: dict[str, float | None] | None = None

    @property
    def is_simulation(self) -> bool:
        """Says whether agents bid by rules or planned on forecasts, so that no equilibrium was sought."""
        return self.method == SIMULATION

    @property
    def seed(self) -> int:
        """Returns the seed from which all of the run's random draws were made."""
        return int(self.scenario["seed"])


TABLES = tuple(each.name for each in fields(Record) if each.type == "pd.DataFrame")
#: The columns of each optional table.
OPTIONAL_TABLES = {each.name: each.metadata["columns"] for each in fields(Record) if each.metadata}


def covers_horizon(record: Record) -> bool:
    """Returns whether the tables reach the last period. A time limit can end windows or days before it."""
    if not (len(record.windows) or record.is_simulation):
        return True
    return bool(record.prices.period.max() == record.scenario["horizon"]["periods"])


def is_finished(record: Record) -> bool:
    """Returns whether the run came to its own end, so that its figures can be compared with another's."""
    return covers_horizon(record) and (record.converged or record.certificate.equilibrium or record.is_simulation)
