"""The demo's studies, its server and its command, without a browser."""

import json
import socket
import threading
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from typer.testing import CliRunner

import walras
from walras.cli import app
from walras.demo import STUDIES, Lesson, small_study
from walras.demo.markets import one_market
from walras.demo.server import DemoServer
from walras.demo.studies import OWN_STUDIES, from_source
from walras.replay.parts import Replay


@pytest.fixture(scope="module")
def server():
    with DemoServer(OWN_STUDIES, 0) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def get(server, path, **headers):
    with build_opener(ProxyHandler({})).open(Request(server.address + path, headers=headers)) as reply:
        return reply.read().decode()


def test_a_setting_reaches_the_market(server):
    """With a highest bid of 140, 6 p - 80 = 4 (140 - p)."""
    assert json.loads(get(server, "/part?study=0&choices=8.0&name=market"))["kkt"] == [[64]]


@pytest.mark.parametrize(
    "query",
    [
        "",
        "study=9&choices=4.0&name=market",
        "study=0&choices=4&name=market",
        "study=0&choices=4.-1&name=market",
        "study=0&choices=x.0&name=market",
        "study=0&choices=4.0&name=run/newton",
        "study=0&choices=4.0&name=run/adjustment/nan",
        "study=0&choices=4.0&name=plant/buyers",
    ],
)
def test_a_wrong_address_gets_a_message(server, query):
    assert list(json.loads(get(server, f"/part?{query}"))) == ["error"]


def test_it_serves_this_machine_only_and_no_files(server):
    assert server.server_address[0] == "127.0.0.1"
    with pytest.raises(HTTPError, match="403"):
        get(server, "/", Host="lecture.invalid")
    with pytest.raises(HTTPError, match="404"):
        get(server, "/server.py")


@pytest.mark.parametrize(
    "arguments, status, message",
    [
        (["zones", "--set", "horizon.periods=49", "--set", "agents.city.mw=100"], 2, "49 periods (at most 48)"),
        (["zones", "--set", "horizon.rolling={every: 1}"], 2, "horizon.rolling: a replay shows one clearing"),
        (["zones", "--case", "nodl"], 2, "did you mean 'nodal'"),
        (["zones", "--set", "agents.city.mw=2000"], 4, "cannot balance"),
        (["--case", "nodal"], 2, "need a SCENARIO"),
        pytest.param(["parking-lots"], 2, "too large to replay", marks=pytest.mark.slow),
    ],
)
def test_what_cannot_be_shown_is_refused_in_the_terminal(arguments, status, message):
    done = CliRunner().invoke(app, ["demo", "--no-browser", *arguments])
    assert done.exit_code == status and message in done.output


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = CliRunner().invoke(app, ["demo", "--no-browser", "--port", str(port)])
    assert done.exit_code == 2 and f"cannot serve on port {port}" in done.output


def test_a_scenarios_cases_are_its_setting():
    study = from_source("cournot", "monopoly", {"agents.firm1.price": 20})
    assert Replay(study.chosen(study.first_choices())).part("market")["kkt"] == [[(100 + 20) / 2]]
    assert len(study.chosen([0]).agents) == 3


@pytest.mark.slow
@pytest.mark.parametrize("cars, line_mw", [(8000, 45), (8000, 60)])
def test_the_demos_admm_certifies_where_a_fixed_penalty_stalls(cars, line_mw):
    """Here 0.21 MW stay short over a whole step of the supply curve, across which a fixed penalty only creeps."""
    assert Replay(small_study("two buses", cars, line_mw, False)).part("run/admm")["verdict"]["certified"]


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("method", ["admm", "best response"])
@pytest.mark.parametrize("maker", [False, True])
def test_each_lesson_ends_at_the_kkt_value(study, method, maker):
    lesson = Lesson(study, method, price_maker=maker)
    result = walras.run(lesson)
    assert result.certificate.equilibrium, result.certificate
    assert result.objective == pytest.approx(lesson.kkt_objective, rel=1e-3)
    assert lesson.town_prices().max() == pytest.approx(lesson.kkt_prices.max(), rel=1e-3)


@pytest.mark.slow
def test_a_report_says_when_its_replay_is_not_the_stored_run(tmp_path):
    result = walras.run(one_market(100, False), out=tmp_path)
    assert CliRunner().invoke(app, ["report", str(tmp_path), "--replay"]).exit_code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'id="replay"' in page and "not those of the stored result" not in page
    result.prices["price"] += 1
    assert "not those of the stored result" in result.report(tmp_path / "other.html", True).read_text(encoding="utf-8")


def test_a_result_with_python_parts_has_no_replay(tmp_path):
    model = walras.MarketModel(one_market(100, False), method="kkt")
    type("Own", (walras.Participant,), {})(model, "own", {"type": "load", "at": "pool", "mw": 5})
    with pytest.raises(walras.InputError, match=r"lacks the code of agents\.own"):
        walras.run(model).report(tmp_path / "report.html", replay=True)
