"""The demo's town as a model to step in Python."""

from typing import Any

from walras.arrays import Floats
from walras.demo.markets import STUDIES, small_study
from walras.model import MarketModel
from walras.running import run

_METHODS: dict[str, dict[str, Any]] = {
    "admm": {"method": "admm"},
    "best response": {"method": "best-response"},
    "plain best response": {"method": "best-response", "answers": "plain"},
}


class Lesson(MarketModel):
    """With KKT's objective, and its prices in the town, to compare with."""

    def __init__(
        self,
        study: str = STUDIES[0],
        method: str = "admm",
        penalty: float | None = None,
        cars: int = 4000,
        line_mw: float = 70,
        price_maker: bool = False,
    ) -> None:
        scenario = small_study(study, cars, line_mw, price_maker)
        super().__init__(scenario, penalty=penalty, **_METHODS[method])
        self.place = "town" if study == STUDIES[0] else "grid/town"
        exact = MarketModel(scenario, method="kkt")
        self.kkt_objective = run(exact).objective
        self.kkt_prices = exact.prices_at([self.place])[0]

    def town_prices(self) -> Floats:
        return self.prices_at([self.place]).ravel()
