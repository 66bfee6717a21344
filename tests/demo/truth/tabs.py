"""Checks the tabs that show a result and no rounds: the price-maker, the pricing rules, and playing a plant."""

import numpy as np
import pytest

from tests.demo.truth.screen import Screen, agree, read


def check_makers(by_hand, result, found):
    """`result` is the last round of the run that the tab is about."""
    noise = result.money_noise
    assert found["making"] == pytest.approx(result.shown["profit"], abs=noise)
    assert found["change"] == pytest.approx(np.subtract(found["making"], found["taking"]), abs=noise)
    (lost,) = read(r"Payments cancel, so the changes add up to the welfare that is lost: #\.", found["summary"])
    assert agree(lost, -sum(found["change"]), noise)
    for own in found["curves"]:
        place = own["place"]
        for t, period in enumerate(own["periods"]):
            mw = result.trades[own["maker"]][place][t]
            price = result.prices[place][t]
            assert period["chosen"] == pytest.approx([mw, price], abs=result.mw_noise)
            total = sum(result.trades[name][place][t] for name in by_hand.makers)
            check_withholding(period, own["mw"][0][t], total, price, result.mw_noise)


def check_withholding(period, taking_mw, mw, price, noise):
    text = period["says"]
    form = r"Taking prices, .* (sells|buys) # MW at #; making prices, it (sells|buys) # MW at #\.(.*)"
    first_verb, first_mw, first_price, verb, said_mw, said_price, end = read(form, text)
    assert agree(first_mw, taking_mw if first_verb == "sells" else -taking_mw, noise), text
    assert agree(said_mw, mw if verb == "sells" else -mw, noise) and agree(said_price, price, noise), text
    if period["taking"]:
        assert agree(first_price, period["taking"][1], noise), text
    if withheld := read(r" It withholds # MW of (supply|demand)\.", end):
        less, side = withheld
        assert agree(less, abs(taking_mw) - abs(mw), noise) and (side == "supply") == (taking_mw > 0), text
        assert said_price > first_price if side == "supply" else said_price < first_price, text
    elif end == " It withholds nothing in this period.":
        assert mw == pytest.approx(taking_mw, abs=noise), text
    elif end:
        assert end == " That does not move this period's price." and said_price == first_price, text


def check_pricing(by_hand, market, found):
    """In a market of one place and period, each rule's price can be found by trying."""
    totals = []
    for rule in found["rules"]:
        screen = Screen(market, rule)
        better = Screen(market, rule | {"mw": rule["better"]})
        noise = screen.money_noise
        complaints = {}
        for name in screen.agents:
            profit = _whole_profit(by_hand, screen, name)
            best = by_hand.best_profit(name, screen.prices)
            loss = max(-profit, 0) if by_hand.curves.get(name) else 0
            shown = [screen.of(key, name) for key in ("profit", "make_whole", "lost_opportunity")]
            assert shown == pytest.approx([profit, loss, best - profit], abs=noise), (rule["title"], name)
            assert _whole_profit(by_hand, better, name) == pytest.approx(best, abs=noise), (rule["title"], name)
            if shown[2]:
                complaints[name] = shown[1:]
        _check_complaints(rule["says"], complaints, noise)
        totals.append(sum(rule["lost_opportunity"]))
    paid = sum(rule["profit"])
    tried = [{"pool": np.array([price])} for price in np.arange(0, 60, 0.25)]
    least = min(sum(by_hand.best_profit(name, prices) for name in screen.agents) for prices in tried) - paid
    assert totals[-1] == pytest.approx(least, abs=noise)
    if said := read(r"No price clears this market: .* the agents could gain # by deviating\.", found["says"]):
        assert least > noise and agree(said[0], least, noise)
    else:
        assert found["says"].startswith("This market has an equilibrium") and least <= noise


def _whole_profit(by_hand, screen, name):
    curve = by_hand.curves.get(name)
    start = curve.start_cost if curve and screen.trades[name][curve.at][0] else 0
    return by_hand.profit(name, screen.prices, screen.trades[name], {}) - start


def _check_complaints(text, complaints, noise):
    if not complaints:
        assert text == "No agent would deviate."
        return
    said = [read(r" ?(\w+)(?: loses #, and)? would gain # by", each) for each in text.split(" deviating.")[:-1]]
    assert {name for name, _, _ in said} == complaints.keys(), text
    for name, loss, gain in said:
        assert agree(loss, complaints[name][0], noise) if loss else not complaints[name][0], text
        assert agree(gain, complaints[name][1], noise), text


def check_game(by_hand, name, found):
    """Each outcome's profit is its sales less their cost, and none is above that of the best offer."""
    curve = by_hand.curves[name]
    for game in found["periods"]:
        if "error" in game:
            assert game["error"].startswith(("The market cannot do without", "The others leave")), game
            continue
        noise = 1e-5 * max(game["prices"]) * max(game["quantities"]) * by_hand.hours
        for outcomes in (game["by_price"], game["by_quantity"], game["best"]):
            sold, price, profit = (np.array(outcomes[key]) for key in ("sold", "price", "profit"))
            assert profit == pytest.approx((price * sold - curve.cost(sold)) * by_hand.hours, abs=noise)
            assert profit.max() <= game["best"]["profit"] + noise
