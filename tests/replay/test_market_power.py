"""The price-maker's page, and the game in which a student is one plant."""

import numpy as np
import pytest

import walras
from tests.builders import generator
from walras.demo.markets import merit_order, one_market, rival_firms
from walras.replay.makers import withholding
from walras.replay.parts import Replay

#: Coal faces p = (440 - q) / 6, and its marginal cost is 10 + q / 4.
BEST_MW = 760 / 7
BEST_PRICE = (440 - BEST_MW) / 6
BEST_PROFIT = (BEST_PRICE - 10 - BEST_MW / 8) * BEST_MW


def test_what_a_maker_faces_withholds_and_costs():
    found = Replay(one_market(100, True)).part("makers")
    (period,) = found["curves"][0]["periods"]
    assert period["faced"] == pytest.approx(np.array([[0, 440 / 6], [300, 140 / 6]]), abs=1e-3)
    assert period["cost"] == pytest.approx(np.array([[0, 10], [300, 85]]), abs=1e-3)
    assert period["says"] == (
        "Taking prices, coal sells 152 MW at 48; making prices, it sells 108.6 MW at 55.24. "
        "It withholds 43.43 MW of supply."
    )
    change = [BEST_PROFIT - 2888, (BEST_PRICE - 20) ** 2 - 784, 2 * (100 - BEST_PRICE) ** 2 - 5408, 0]
    assert found["change"] == pytest.approx(change, abs=0.01)
    assert found["summary"].endswith(f"{-sum(change):.1f}.")


def test_a_rival_faces_what_the_other_leaves():
    (period,) = Replay(rival_firms(2, True)).part("makers")["curves"][0]["periods"]
    assert np.interp([0, 280], *np.transpose(period["faced"])) == pytest.approx([72, 44], abs=1e-3)
    assert period["says"].endswith("sells 560 MW at 44. It withholds 280 MW of supply.")


@pytest.mark.parametrize(
    "mw, taking, end", [(-60, -66, "6 MW of demand."), (8, 8, "nothing in this period."), (9, 8, "sells 9 MW at 26.")]
)
def test_only_trading_less_is_withholding(mw, taking, end):
    assert withholding(["store"], mw, taking, 26, 30).endswith(end)


def test_buying_in_another_equally_cheap_hour_is_no_withholding():
    assert withholding(["cars"], -2, -10, 22, 22).endswith("That does not move this period's price.")
    assert withholding(["cars"], -2, -10, 18, 22).endswith("It withholds 8 MW of demand.")


@pytest.mark.parametrize("price_maker", [False, True])
def test_the_best_response_is_exact_and_can_be_offered(price_maker):
    (game,) = Replay(one_market(100, price_maker)).part("plant/coal")["periods"]
    assert game["best"] == pytest.approx({"sold": BEST_MW, "price": BEST_PRICE, "profit": BEST_PROFIT})
    assert max(game["by_quantity"]["profit"]) == max(game["by_price"]["profit"]) == pytest.approx(BEST_PROFIT)


def test_the_best_response_on_steps():
    """It keeps gas, then the factory, and then oil at the margin."""
    games = Replay(merit_order(60, False)).part("plant/coal")["periods"]
    assert [game["best"]["profit"] for game in games] == pytest.approx([105 * 20, 85 * 45, 95 * 65, 150 * 65])


@pytest.mark.slow
def test_an_offer_is_cleared_as_the_market_would_clear_it():
    scenario = merit_order(60, False)
    games = Replay(scenario).part("plant/coal")["periods"]
    for mw, price in [(150, 10), (150, 60), (150, 80), (112, 30), (40, 88), (122, 96)]:
        result = walras.run(scenario, method="kkt", changes={"agents.coal": generator(mw, price)})
        cleared = zip(games, result.trades.query("agent == 'coal'").mw, result.prices.price, strict=True)
        # In the first two periods the slider ends below the higher prices.
        for game, sold, paid in list(cleared)[2 * (price > 45) :]:
            row, column = game["prices"].index(price), game["quantities"].index(mw)
            table, at = (game["by_quantity"], column) if column <= game["accepted"][row] else (game["by_price"], row)
            found = [table[key][at] for key in ("sold", "price", "profit")]
            assert found == pytest.approx([sold, paid, sold * (paid - 25)], abs=1e-3)


def test_a_plant_that_the_market_cannot_do_without_has_no_game():
    """With no import beyond 225 MW, the city's 330 need 105 from gas."""
    games = Replay(walras.load_scenario("zones", "nodal")).part("plant/gas")["periods"]
    assert "cannot do without 105 MW" in games[2]["error"] and "best" in games[0]


def test_a_plant_with_ramps_cannot_be_played():
    ramped = generator(150, 25, ramp_mw_per_h=50)
    scenario = walras.load_scenario(merit_order(60, False), changes={"agents.coal": ramped})
    assert sorted(Replay(scenario).part("market")["plants"]) == ["gas", "oil", "wind"]
