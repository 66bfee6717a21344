"""In every lesson, under every method and in every round, each figure and sentence follows from what is shown."""

import itertools

import pytest

from tests.builders import exhaustive
from tests.demo.truth.by_hand import Market
from tests.demo.truth.rounds import check_run
from tests.demo.truth.screen import Screen
from tests.demo.truth.tabs import check_game, check_makers, check_pricing
from walras.demo.studies import OWN_STUDIES
from walras.replay.methods import CHOICES, STEP_FACTORS
from walras.replay.parts import Replay

LESSONS = {study.title: study for study in OWN_STUDIES}
OTHER_STEPS = [
    f"{key}/{factor}" for key, choice in CHOICES.items() if choice.has_step for factor in STEP_FACTORS if factor != "1"
]
#: Of a lesson with more settings, each slider's every stop is tried, but not with every stop of the others.
MOST_SETTINGS = 300


def first_settings(title):
    return {key: setting.value for key, setting in LESSONS[title].settings.items()}


def lesson(title, changes):
    study = LESSONS[title]
    scenario = study.scenario(**first_settings(title) | changes)
    return Market(scenario), Replay(scenario, study.step)


def part(replay, name):
    found = replay.part(name)
    assert "error" not in found, found
    return found


def check_runs(by_hand, replay, runs):
    for run in runs:
        try:
            check_run(by_hand, part(replay, "market"), part(replay, f"run/{run}"))
        except AssertionError as error:
            error.add_note(f"Under {run}")
            raise


def check_tabs(by_hand, replay):
    market = part(replay, "market")
    for place in market["told"]:
        part(replay, f"curves/{market['places'][place]['name']}")
    for name in market["plants"]:
        check_game(by_hand, name, part(replay, f"plant/{name}"))
    if by_hand.makers:
        result = part(replay, "run/kkt" if market["kkt"] else "run/best-response")["rounds"][-1]
        check_makers(by_hand, Screen(market, result), part(replay, "makers"))
    if market["has_pricing"]:
        check_pricing(by_hand, market, part(replay, "pricing"))


def grid(study):
    """Returns the settings to try, each as its value by key."""
    options = [setting.options for setting in study.settings.values()]
    chosen = list(itertools.product(*options))
    if len(chosen) > MOST_SETTINGS:
        # The second slider goes in strides, so that high stops of the first meet both high and low ones.
        first, second, *others = options
        pairs = [(value, second[7 * number % len(second)]) for number, value in enumerate(first)]
        chosen = [(*pair, *rest) for pair in pairs for rest in itertools.product(*others)]
    return [dict(zip(study.settings, values, strict=True)) for values in chosen]


def named(value):
    return "-".join(map(str, value.values())) or "first" if isinstance(value, dict) else None


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "title, changes",
    [
        ("One market", {}),
        ("Merit order", {}),
        ("Merit order", {"price_maker": True}),
        ("Rival firms", {}),
        ("Three levels", {}),
        ("No equilibrium", {"demand_mw": 110, "side_payments": "lost opportunity"}),
        ("Peers", {}),
        ("Lost messages", {}),
        slow("Town and cars", {}),
        slow("Two buses", {}),
        slow("Three levels", {"smart": True, "price_maker": True}),
        slow("No equilibrium", {"pricing": "convex hull"}),
    ],
    ids=named,
)
def test_every_method_and_tab_is_true(title, changes):
    by_hand, replay = lesson(title, changes)
    check_runs(by_hand, replay, CHOICES)
    check_tabs(by_hand, replay)


@pytest.mark.parametrize(
    "highest_bid, run", [(100, "adjustment/5"), (60, "adjustment/10"), (70, "adjustment"), (60, "admm")]
)
def test_the_first_lecture_is_true_where_it_fails(highest_bid, run):
    check_runs(*lesson("One market", {"highest_bid": highest_bid}), [run])


@pytest.mark.parametrize(
    "title, changes, number",
    [exhaustive(title, each, number) for title in LESSONS for number, each in enumerate(grid(LESSONS[title]))],
    ids=named,
)
def test_every_setting_is_true(title, changes, number):
    """Each setting also takes one of the other step sizes, in turn. The first lesson takes them all."""
    by_hand, replay = lesson(title, changes)
    steps = OTHER_STEPS if title == OWN_STUDIES[0].title else [OTHER_STEPS[number % len(OTHER_STEPS)]]
    check_runs(by_hand, replay, [*CHOICES, *steps])
    check_tabs(by_hand, replay)


@pytest.mark.parametrize("title", [exhaustive(title) for title in LESSONS])
def test_every_step_size_is_true(title):
    check_runs(*lesson(title, {}), OTHER_STEPS)
