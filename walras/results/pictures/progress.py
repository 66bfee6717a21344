"""How near a run has come to an equilibrium: round by round, and at its end agent by agent."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from walras.results.pictures.style import COLOURS, GREY, figure, text
from walras.results.record import Record

_MOST_BARS = 25
#: Rounds whose objective is no estimate of the equilibrium's.
_ASIDES = ("bounding", "scouting")


def convergence(results: Mapping[str, Record], title: str) -> go.Figure:
    picture = figure(title, "Round", "Objective (money)")
    iterative = {name: result for name, result in results.items() if result.method != "kkt"}
    for name, result in iterative.items():
        rounds = result.rounds[result.rounds.objective.notna() & ~result.rounds.stage.isin(_ASIDES)]
        picture.add_scatter(x=rounds["round"], y=rounds.objective, name=name, mode="lines+markers", marker_size=4)
    last = max((len(result.rounds) for result in iterative.values()), default=2)
    for name, result in results.items():
        if name not in iterative:
            line = {"dash": "dash", "color": "black"}
            picture.add_scatter(x=[1, last], y=[result.objective] * 2, name=name, mode="lines", line=line)
    return picture


def residuals(rounds: pd.DataFrame) -> go.Figure:
    picture = figure("Residuals", "Round", "Largest over nodes and periods")
    picture.update_yaxes(type="log", exponentformat="power", dtick=1)
    for key, name in (("primal", "imbalance (MW)"), ("dual", "price change (per MWh)")):
        picture.add_scatter(x=rounds["round"], y=rounds[key].where(rounds[key] > 1e-9), name=name, mode="markers")
    return picture


def regret_bars(result: Record) -> go.Figure:
    known = {name: each for name, each in result.certificate.regret.items() if np.isfinite(each["regret"])}
    percents = {name: 100 * each["regret"] / each["allowed"] for name, each in known.items()}
    shares = pd.Series(percents, dtype=float).nlargest(_MOST_BARS)
    picture = figure("Regret by agent", "Regret (% of what the certificate allows)", "")
    colours = [COLOURS[3] if share > 100 else COLOURS[0] for share in shares]
    labels = {"text": [f"{share:,.0f}%" for share in shares], "textposition": "outside", "cliponaxis": False}
    picture.add_bar(y=[text(name) for name in shares.index], x=shares, orientation="h", marker_color=colours, **labels)
    picture.add_vline(100, line={"dash": "dot", "color": GREY, "width": 2}, opacity=1)
    picture.update_xaxes(range=[0, 1.15 * max(shares.max(), 100)])
    picture.update_yaxes(type="category", autorange="reversed")
    return picture.update_layout(showlegend=False, height=140 + 20 * max(len(shares), 5))
