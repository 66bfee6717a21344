"""What a coalition of a market's traders gains by trading among themselves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from loky import ProcessPoolExecutor

from walras.arrays import Floats, Indices, Mask
from walras.clearing.markets import Markets
from walras.errors import InputError
from walras.fields import split_place
from walras.optimization import Program
from walras.optimization.modelling.form import Form
from walras.optimization.solving.engine import Engine, Solvers

#: With fewer coalitions than this, starting a worker takes longer than it saves.
_FEWEST_FOR_A_WORKER = 200


@dataclass(frozen=True, eq=False)
class Community:
    """One problem of all traders. One that is left out may trade nothing in the market, so it stands alone."""

    market: str
    traders: Sequence[str]
    form: Form
    #: For each trader: the columns of what it trades in the market.
    trades: Sequence[Indices]
    solver: str

    @staticmethod
    def of(markets: Markets, market: str, traders: Sequence[str]) -> "Community":
        """The prices of all other markets stay as they are. The market's own agents serve every coalition."""
        inside = markets.places[market]
        agents = [agent for agent in markets.agents.values() if market in agent.markets]
        access = Program()
        for name in traders:
            supply = markets.agents[name].supply([place for place in markets.agents[name].places if place in inside])
            access.require(name, access.variable(name, supply.shape) == supply)
        places = list(dict.fromkeys([*inside, *(place for agent in agents for place in agent.places)]))
        problem = markets.problem(agents, places, payments=False, more=[access])
        is_inside = np.array([[split_place(place)[0] == market] * markets.horizon.periods for place in places])
        form = problem.pinned(problem.priced(markets.prices_at(places) * ~is_inside), 0, is_inside)
        trades = [problem.solver.columns(access.variables[name]) for name in traders]
        return Community(market, traders, form, trades, markets.solvers.choice)

    def gains(self, coalitions: Mask, workers: int) -> Floats:
        """Returns the gain of each coalition, which is a row with a column for each trader."""
        nobody = np.zeros((1, len(self.traders)), bool)
        count = min(workers, len(coalitions) // _FEWEST_FOR_A_WORKER)
        if count <= 1:
            costs = self.costs(coalitions)
        else:
            with ProcessPoolExecutor(count) as pool:
                costs = np.concatenate(list(pool.map(self.costs, np.array_split(coalitions, count))))
        return np.asarray(self.costs(nobody) - costs)

    def costs(self, coalitions: Mask) -> Floats:
        """Returns everybody's total cost with each coalition. Each solve starts from the one before."""
        engine = Engine(Solvers(self.solver), many_steps=True)
        costs = np.empty(len(coalitions))
        for row, members in enumerate(coalitions):
            closed = [columns for columns, is_member in zip(self.trades, members, strict=True) if not is_member]
            answer = engine.solve(self.form.within(np.concatenate([np.empty(0, np.int64), *closed]), 0, 0))
            if answer.x is None:
                names = ", ".join(np.array(self.traders)[members][:5]) or "nobody"
                raise InputError(
                    f"with {names} trading in '{self.market}', the problem is {answer.status}. Each trader must be "
                    "able to stand alone, as with links to a retailer's `fixed` prices"
                )
            costs[row] = answer.objective
        return costs


def all_coalitions(count: int) -> Mask:
    """Returns them in the order of a Gray code, in which each differs from the one before by one trader."""
    numbers = np.arange(2**count)
    return np.asarray(((numbers ^ numbers >> 1)[:, None] >> np.arange(count)) & 1 == 1)


def growing_coalitions(orders: Indices) -> Mask:
    """Returns, for each order of the traders in turn, its first one, its first two, and so on."""
    count = orders.shape[1]
    return np.asarray(np.argsort(orders)[:, None, :] <= np.arange(count)[None, :, None]).reshape(-1, count)
