"""Checks every figure and sentence of a run against what its rounds show, and against the agents worked out by hand."""

import re
from collections import Counter

import numpy as np
import pytest

from tests.demo.truth.screen import Screen, agree, read
from tests.demo.truth.sentences import Story

#: As the manual states them: a market balances within this share of its demand, or else of its smallest asset. A
#: certified agent's regret is within this share of its turnover.
BALANCE = 1e-4
REGRET = 1e-3


def check_run(by_hand, market, run):
    screens = [Screen(market, shown) for shown in run["rounds"]]
    stories = [Story(screens[0].places[place], t) for place in market["told"] for t in range(market["periods"])]
    earlier = None
    for number, screen in enumerate(screens, start=1):
        try:
            if screen.shown["is_pause"]:
                check_pause(screen, earlier)
            else:
                check_quantities(by_hand, screen)
                for name in screen.agents:
                    check_money(by_hand, screen, name)
                check_worst(screen)
                earlier = screen
            if market["has_channel"]:
                check_messages(screen)
            for story in stories:
                story.check(screen)
        except AssertionError as error:
            error.add_note(f"In round {number} of {len(screens)}")
            raise
    check_verdict(by_hand, screens, run["verdict"])


def check_pause(screen, earlier):
    """The page says that it still shows the last round that cleared, or that there has been none."""
    if earlier is None:
        assert screen.shown["worst"]["text"] == "Nothing has been cleared yet."
        assert {*np.ravel(screen.shown["mw"]), *np.ravel(screen.shown["imbalance"]), *screen.shown["profit"]} == {None}
    else:
        for key in ("price", "mw", "flows", "imbalance", "profit", "regret"):
            assert screen.shown[key] == earlier.shown[key], key


def check_quantities(by_hand, screen):
    noise = screen.mw_noise
    for row, place in enumerate(screen.places):
        imbalance = screen.imbalance(place)
        assert screen.shown["imbalance"][row] == pytest.approx(imbalance, abs=noise), place
        assert screen.shown["delivered"][row] == pytest.approx(screen.brought(place), abs=noise), place
        dots = np.subtract(screen.shown["supply"][row], screen.shown["demand"][row])
        assert dots == pytest.approx(imbalance, abs=noise), place
        same_market = [each for each in screen.places if each.split("/")[0] == place.split("/")[0]]
        demand = sum(screen.supply_and_demand(each)[1] for each in same_market)
        size = np.maximum(demand, by_hand.smallest_mw(same_market))
        is_balanced = screen.is_balanced(place)
        assert (np.abs(imbalance) <= BALANCE * size + noise)[is_balanced].all(), place
        assert imbalance[~is_balanced].all(), place
    limits = {(start, end): mw for lines in by_hand.lines.values() for start, end, mw in lines}
    assert dict(zip(screen.flows, screen.market["limits"], strict=True)) == limits
    assert all(np.abs(screen.flows[ends]).max() <= mw + noise for ends, mw in limits.items())


def start_costs(by_hand, screen, name):
    """Returns what an agent may have paid to start: a share while choices may be fractions, and else all or nothing."""
    curve = by_hand.curves.get(name)
    if not (curve and curve.start_cost):
        return [0]
    share = screen.trades[name][curve.at][0] / curve.blocks[0][0]
    whole = [curve.start_cost] if share > 1e-5 else [0, curve.start_cost]
    return [share * curve.start_cost] if "fractions" in screen.shown["heading"] else whole


def best_profit(by_hand, screen, name):
    """Returns None for a price-maker with more than a plant, whose best schedule takes a solver."""
    if name not in by_hand.makers:
        return by_hand.best_profit(name, screen.prices)
    if not by_hand.is_plant(name):
        return None
    rivals = (sum(screen.trades[other].values()) for other in by_hand.makers if other != name)
    return by_hand.best_as_maker(name, sum(rivals, np.zeros(screen.market["periods"])))


def check_money(by_hand, screen, name):
    noise = screen.money_noise
    profit = screen.of("profit", name)
    paid = screen.shown["side_payment"]
    received = -sum(paid) if "operator" in screen.roles[name] else screen.of("side_payment", name)
    earned = by_hand.profit(name, screen.prices, screen.trades[name], screen.flows) + received
    gaps = [abs(earned - start - profit) for start in start_costs(by_hand, screen, name)]
    assert min(gaps) <= noise, f"the profit of {name} is {earned}, not {profit}"
    regret = screen.of("regret", name)
    best = best_profit(by_hand, screen, name)
    if regret is None or best is None:
        return
    # An operator makes its side payments whatever it does, and an agent that deviates loses its own.
    could_gain = max(best + min(received, 0) - profit, 0)
    assert regret == pytest.approx(could_gain, abs=noise), f"the regret of {name}"
    better = {
        screen.places[screen.market["trades"][trade][1]]: np.array(mw)
        for trade, mw in screen.shown["better"].items()
        if screen.agents[screen.market["trades"][trade][0]] == name
    }
    if better and name not in by_hand.makers and not by_hand.lines.get(name):
        assert by_hand.profit(name, screen.prices, better, {}) == pytest.approx(best, abs=noise), name


def check_fault(screen, text):
    """Checks the sentence on what keeps a round from being an equilibrium."""
    open_mw = {place: np.abs(screen.imbalance(place)) * ~screen.is_balanced(place) for place in screen.places}
    largest = max(each.max() for each in open_mw.values())
    if said := read(r"The largest imbalance is # MW, at (.*) in period #\.", text):
        mw, place, period = said
        assert agree(mw, largest, screen.mw_noise) and agree(mw, open_mw[place][int(period) - 1], screen.mw_noise), text
        return
    assert not largest, text
    regrets = [screen.of("regret", name) or 0 for name in screen.agents]
    if said := read(r"Every market balances, but (.*) could gain # with another schedule\.", text):
        assert agree(said[1], screen.of("regret", said[0]), 0) and agree(said[1], max(regrets), 0), text
    else:
        assert text == "Every market balances."


def check_worst(screen):
    check_fault(screen, screen.shown["worst"]["text"])
    largest = max(np.abs(screen.imbalance(place)).max() for place in screen.places)
    assert screen.shown["worst"]["mw"] == pytest.approx(largest, abs=screen.mw_noise)


def check_messages(screen):
    """The sentence names the arrows that are drawn as lost, and as late."""
    messages = screen.shown["messages"]
    if not messages:
        assert screen.shown["fates"] == "No message is sent in this round."
        return
    lists = read(r"Lost in this round: (.*)\. Sent, but late: (.*)\.", screen.shown["fates"])
    for fate, text in zip(("lost", "delay_rounds"), lists, strict=True):
        named = Counter()
        for entry in text.split(", ") if text != "nothing" else []:
            count, way, name = read(r"(?:an?|#) \w+ (to|from) (.*)", entry)
            named[name, way == "from"] += int(count or 1)
        assert named == Counter((screen.agents[each["agent"]], each["is_reply"]) for each in messages if each[fate])


def check_verdict(by_hand, screens, verdict):
    last = screens[-1]
    text = verdict["text"]
    assert text.startswith("Certified equilibrium: " if verdict["certified"] else "No certified equilibrium: ")
    if verdict["certified"]:
        check_equilibrium(by_hand, last, verdict["objective"])
        check_against_kkt(last, text)
    else:
        check_failure(screens, text.removeprefix("No certified equilibrium: "))
    said = read(".* makes side payments of #, .*", text)
    paid = sum(last.shown["side_payment"])
    assert agree(said[0], paid, last.money_noise) if said else paid <= last.money_noise, text


def check_equilibrium(by_hand, last, objective):
    assert np.all(last.shown["balanced"])
    for name in last.agents:
        turnover = sum(np.abs(last.prices[place] * mw).sum() for place, mw in last.trades[name].items())
        assert last.of("regret", name) <= REGRET * turnover * by_hand.hours + last.money_noise, name
    if not by_hand.makers:
        # The payments cancel, but for those on what is left open.
        unpaid = sum(last.prices[place] @ last.imbalance(place) for place in last.places) * by_hand.hours
        assert objective == pytest.approx(unpaid - sum(last.shown["profit"]), abs=last.money_noise)


def check_against_kkt(last, text):
    kkt = np.array(last.market["kkt"] or last.shown["price"])
    if said := read(r".* At (\S+) in period # its price is #, and KKT's is #\..*", text):
        place, period, own, other = said
        at = last.places.index(place), int(period) - 1
        assert agree(own, last.prices[place][at[1]], last.price_noise) and agree(other, kkt[at], last.price_noise), text
    else:
        assert np.array(last.shown["price"]) == pytest.approx(kkt, abs=1e-3 * np.abs(kkt).max() + last.price_noise), (
            text
        )


def check_failure(screens, text):
    last = screens[-1]
    if said := read(r"it was stopped after # rounds(?:, of which # waited for messages)?\. (.*?\.)(?: .*)?", text):
        rounds, waited, fault = said
        assert rounds == len(screens)
        assert (waited or 0) == sum("Nothing is cleared" in str(each.shown["says"]) for each in screens)
        check_fault(last, fault)
    elif said := read(r"'(.*?)' is out of balance by # MW in period #[.;].*", text):
        place, mw, period = said
        assert agree(mw, abs(last.imbalance(place)[int(period) - 1]), last.mw_noise), text
    else:
        said = read(r"agent '(.*?)' could gain (?:#|without bound) .*", text)
        assert said, f"no check for: {text}"
        assert last.of("regret", said[0]) == pytest.approx(said[1] or np.inf, rel=1e-5, abs=last.money_noise), text
    if cycle := re.search(r"the answers cycle every (\d+) rounds", text):
        takers = [name for name in last.agents if last.roles[name] == "taker"]
        cleared = [each for each in screens[:-1] if not each.shown["is_pause"]]
        answers = [np.concatenate([mw for name in takers for mw in each.trades[name].values()]) for each in cleared]
        repeats = [
            np.allclose(*each, atol=last.mw_noise) for each in zip(answers, answers[int(cycle[1]) :], strict=False)
        ]
        assert any(repeats), text
