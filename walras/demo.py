"""The teaching app: Mesa's Solara page around a small market. `walras demo` serves it."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import solara
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from walras.model import MarketModel
from walras.results.pictures.style import COLOURS, PRICE
from walras.running import run
from walras.scenarios.loading import load_scenario
from walras.scenarios.schema import Scenario

STUDIES = ["town and cars", "two buses"]
_DEMAND = [45, 42, 40, 44, 58, 66, 68, 66, 72, 84, 78, 58]
_METHODS: dict[str, dict[str, Any]] = {
    "admm": {"method": "admm", "polish": False, "tolerance": 1e-5},
    "best response": {"method": "best-response"},
    "plain best response": {"method": "best-response", "answers": "plain"},
}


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
        "homes": {"type": "load", "at": town, "mw": _DEMAND},
        "cars": fleet | {"outcomes": [{"arrival": 18, "departure": 8, "miles": 50}]},
        "battery": {"type": "storage", "at": town, "mw": 8, "mwh": 32, "charge_efficiency": 0.9},
    }
    engine = {"type": "generator", "at": town, "blocks": [{"mw": 15, "price": 45}, {"mw": 150, "price": 70}]}
    if local:
        markets: dict[str, Any] = {"upstream": {"type": "auction"}, "town": {"type": "auction", "operator": "utility"}}
        assets = {"line": {"type": "link", "from": far, "to": town, "mw": line_mw}, "engine": engine}
        agents["utility"] = {"assets": assets, "price_maker_in": ["upstream"] * price_maker}
    else:
        markets = {"grid": {"type": "nodal", "lines": [{"from": "town", "to": "far", "x": 0.1, "mw": line_mw}]}}
        agents["engine"] = engine
        assets = {name: agents.pop(name) for name in ("cars", "battery")}
        agents["aggregator"] = {"assets": assets, "price_maker_in": ["grid"] * price_maker}
    return load_scenario(
        {"format": 1, "horizon": {"periods": 12, "step_minutes": 120}, "markets": markets, "agents": agents}
    )


@lru_cache(maxsize=64)
def _exact(*choices: Any) -> tuple[np.ndarray, float | None]:
    result = run(small_study(*choices), method="kkt")
    return result.prices[
        (result.prices.market == "town") | (result.prices.node == "town")
    ].price.to_numpy(), result.objective


class Lesson(MarketModel):
    def __init__(
        self,
        study: str = STUDIES[0],
        method: str = "admm",
        penalty: float = 40,
        cars: int = 4000,
        line_mw: float = 70,
        price_maker: bool = False,
    ) -> None:
        choices = study, cars, line_mw, price_maker
        super().__init__(small_study(*choices), penalty=penalty, **_METHODS[method])
        self.kkt_prices, self.kkt_objective = _exact(*choices)
        self.place = "town" if study == STUDIES[0] else "grid/town"

    def town_prices(self) -> np.ndarray:
        """The last that were announced."""
        for _, message in reversed(self.log):
            if self.place in message.places and hasattr(message, "price") and getattr(message, "binding", True):
                return np.asarray(message.price[message.places.index(self.place)])
        return np.zeros(len(self.kkt_prices))


def _axes(title: str, x: str, y: str) -> Any:
    axes = Figure(figsize=(5.6, 3.3), layout="constrained").subplots()
    axes.set(title=title, xlabel=x, ylabel=y)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return axes


def _prices(model: Lesson) -> Figure:
    axes = _axes("Prices in the town", "Period (2 h)", PRICE)
    periods = np.arange(1, len(_DEMAND) + 1)
    axes.step(periods, model.kkt_prices, "k--", where="mid", label="KKT")
    axes.plot(periods, model.town_prices(), "o-", color=COLOURS[0], label=f"round {len(model.history)}")
    axes.legend()
    return axes.figure  # type: ignore[no-any-return]


def _imbalance(model: Lesson) -> Figure:
    axes = _axes("Largest imbalance", "Round", "MW")
    axes.plot(range(1, len(model.history) + 1), [each.primal for each in model.history], "o-", color=COLOURS[3], ms=3)
    axes.set(xlim=(0, max(len(model.history) + 1, 10)), ylim=(0, None))
    return axes.figure  # type: ignore[no-any-return]


def _page(model: Lesson) -> Any:
    update_counter.get()
    distance = np.abs(model.town_prices() - model.kkt_prices).max()
    stage = model.history[-1].stage if model.history else "press Step, or play"
    last = [
        (
            type(each).__name__,
            each.sender,
            each.receiver,
            *(" ".join(f"{v:.0f}" for v in values[0]) for values in shown[:1]),
        )
        for number, each in model.log
        if number == len(model.history)
        and (shown := [v for key in ("price", "mw") if (v := getattr(each, key, None)) is not None and len(v)])
    ]
    messages = pd.DataFrame(last[-10:], columns=["message", "from", "to", "price or MW, by period"])
    with solara.Column(style="min-width: 60vw") as page:
        solara.Text(
            f"Round {len(model.history)}: {stage}. Prices are up to {distance:.2f} from KKT's.",
            classes=["status"],
            style="font-size: 1.2rem",
        )
        if model.certificate:
            (solara.Success if model.certificate.equilibrium else solara.Warning)(
                " ".join([str(model.certificate), *model.notes])
            )
        with solara.Columns([1, 1]):
            for draw in (_prices, _imbalance):
                solara.FigureMatplotlib(draw(model), format="png")
        if last:
            solara.HTML("div", messages.to_html(index=False, border=0, justify="left", col_space=160))
    return page


def _slider(label: str, value: int, lowest: int, highest: int, step: int) -> dict[str, Any]:
    return {"type": "SliderInt", "label": label, "value": value, "min": lowest, "max": highest, "step": step}


_CONTROLS = {
    "study": {"type": "Select", "label": "Study", "value": STUDIES[0], "values": STUDIES},
    "method": {"type": "Select", "label": "Method", "value": "admm", "values": list(_METHODS)},
    "penalty": _slider("ADMM penalty", 40, 5, 200, 5),
    "cars": _slider("Cars", 4000, 500, 10_000, 500),
    "line_mw": _slider("Line (MW)", 70, 30, 120, 5),
    "price_maker": {"type": "Checkbox", "label": "Price-maker", "value": False},
}


@solara.component  # type: ignore[untyped-decorator]
def Page() -> None:
    model = solara.use_memo(Lesson, [])
    SolaraViz(
        model, components=[solara.component(_page)], model_params=_CONTROLS, name="Walras: change a setting, then Reset"
    )
