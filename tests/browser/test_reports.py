"""A report and its replay, as a reader sees them."""

from playwright.sync_api import expect

import walras
from tests.browser.pages import IN_CHROMIUM, TABS, choose, press, step_play_and_go_back
from tests.builders import generator, load, scenario, three_levels
from walras.demo.markets import one_market

pytestmark = IN_CHROMIUM


def test_a_reports_replay_needs_no_server_and_names_stay_text(page, tmp_path):
    name = "<b>&amp;<!--<script>"
    changes = {f"agents.{name}": generator(10, 1), "description": "</script><img src=x onerror=alert(1)>"}
    result = walras.run(one_market(100, False), changes=changes, method="best-response")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.clock.install()
    page.goto(result.report(tmp_path / "report.html", replay=True).as_uri())
    expect(page.locator(".counter")).to_have_text(f"Round 0 of {len(result.rounds)}")
    expect(page.locator(".about")).to_have_text(changes["description"])
    step_play_and_go_back(page)
    press(page, name)
    expect(page.locator(".account h3")).to_contain_text(name)
    choose(page, "Method", "KKT")
    assert "at a price of 47." in press(page, "End")
    for tab in TABS:
        press(page, tab, "tab")
    assert all(url.startswith(("file:", "data:")) for url in requests)


def test_a_report_opens_with_no_error_and_names_stay_text(page, tmp_path):
    data, name, errors = three_levels(0), "<img src=x onerror=alert(1)><b>&amp;", []
    data["agents"][name] = generator(50, 1, "local")
    page.on(
        "request", lambda request: None if request.url.startswith(("file:", "data:")) else errors.append(request.url)
    )
    page.goto(walras.run(data).report(tmp_path / "report.html").as_uri())
    expect(page.locator("h1 + #verdict")).to_contain_text("Certified equilibrium")
    assert page.locator("h2").all_inner_texts() == ["Markets", "Agents", "Convergence", "Physics"]
    expect(page.locator(".legendtext", has_text=name)).to_have_count(2)  # In the dispatch, and the concentration.
    expect(page.get_by_role("cell", name=name)).to_have_count(2)
    assert page.locator(".js-plotly-plot").count() >= 8
    assert errors == []


def test_long_names_stay_apart_and_reserve_has_its_own_unit(page, tmp_path):
    names = [f"the municipal combined cycle gas plant {number}" for number in (1, 2)]
    offer = {"reserve": [{"in": "spare", "mw": 20, "price": 3}]}
    agents = {name: generator(60, 10 + number, **offer) for number, name in enumerate(names)}
    agents["town"] = {"type": "load", "at": "pool", "mw": 90}
    markets = {"pool": {"type": "auction"}, "spare": {"type": "reserve", "direction": "up", "mw": 10}}
    data = {"format": 1, "horizon": {"periods": 1}, "markets": markets, "agents": agents}
    walras.run(data, method="kkt").report(tmp_path / "report.html", replay=True)
    page.goto((tmp_path / "report.html").as_uri())
    press(page, "End")
    shown = set(page.locator("#replay text.name", has_text="\N{HORIZONTAL ELLIPSIS}").all_text_contents())
    assert {name[-1] for name in shown} == {"1", "2"}
    panel = choose(page, "Place", "spare")
    assert "Price (per MW and h)" in panel and "per MWh" not in panel


def test_playing_opens_on_a_plant_that_can_be_played(page, tmp_path):
    """The town cannot do without the large plant, which could thus ask any price."""
    agents = {
        "large": generator(100, 10),
        "small": generator(20, 5),
        "slow": generator(5, 1) | {"ramp_mw_per_h": 1},
        "town": {"type": "load", "at": "pool", "mw": 90},
    }
    data = {"format": 1, "horizon": {"periods": 2}, "markets": {"pool": {"type": "auction"}}, "agents": agents}
    walras.run(data, method="kkt").report(tmp_path / "report.html", replay=True)
    page.goto((tmp_path / "report.html").as_uri())
    panel = press(page, "Play it yourself", "tab")
    expect(page.get_by_label("You are")).to_have_value("small")
    assert "You offer 20 MW" in panel and "slow cannot be played: it is not a single plant without ramps" in panel
    assert "could ask any price" in choose(page, "You are", "large")


def open_report(page, folder, result):
    page.goto(result.report(folder / "report.html").as_uri())


def plot_titled(page, title):
    return page.locator(".js-plotly-plot", has=page.locator(".gtitle", has_text=title))


def test_a_plant_that_balances_is_drawn_at_its_cost(page, tmp_path):
    """The study's plants cost 10, 30 and 35, and its wind nothing."""
    open_report(page, tmp_path, walras.run("wind-balancing", method="kkt"))
    curves = plot_titled(page, "Supply and demand in pool")
    expect(curves.locator(".legendtext").first).to_have_text("supply")
    offers = curves.evaluate("plot => [...plot._fullData[0].y]")
    assert {10, 30, 35} <= set(offers) and min(offers) >= 0


def test_the_dispatch_names_a_small_price_maker_and_reserve_has_its_own_unit(page, tmp_path):
    agents = {f"plant {number}": generator(100, 10 + number) for number in range(12)}
    agents["plant 0"]["reserve"] = [{"in": "spare", "mw": 20, "price": 3}]
    agents |= {"town": load(1150), "tiny": generator(2, 1, price_maker_in=["pool"])}
    markets = {"pool": {"type": "auction"}, "spare": {"type": "reserve", "direction": "up", "mw": 10}}
    open_report(page, tmp_path, walras.run(scenario(agents, markets), method="kkt"))
    legend = plot_titled(page, "Dispatch in pool").locator(".legendtext")
    expect(legend.filter(has_text="tiny")).to_have_count(1)
    expect(legend.filter(has_text="others")).to_have_count(0)
    expect(page.locator(".legendtext", has_text="spare (per MW and h)")).to_have_count(1)
    expect(plot_titled(page, "Dispatch in spare").locator(".ytitle")).not_to_contain_text("MWh")
