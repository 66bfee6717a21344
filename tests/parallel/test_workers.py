import os
import signal
import threading
import time

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import walras
from tests.builders import crowd, generator, merit_order, prices, require_identical, require_same_equilibrium
from tests.builders import three_levels as with_a_maker
from walras.agents.subproblem import Subproblem
from walras.optimization.solving.backends.piqp import Piqp
from walras.parallel.cluster import Remote
from walras.parallel.processes import Process
from walras.parallel.worker import LostError


def with_on_off_choices():
    data = crowd(3)
    data["agents"]["unit"] = generator(4, 25, min_mw=2, startup_cost=5)
    return data


@pytest.fixture(scope="module")
def joint():
    return walras.run(crowd(), method="kkt")


def loopback(folder, **options):
    options |= {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": folder}
    options.setdefault("n_workers", 2)
    return LocalCluster(threads_per_worker=1, silence_logs=50, scheduler_kwargs={"dashboard": False}, **options)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with loopback(tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


def worker_processes(model):
    return [connection._process.pid for connection in model.pool.host._load]


def in_round(number, action):
    return lambda model: action(model) if len(model.history) == number else None


@pytest.mark.parametrize(
    ("scenario", "settings", "workers"),
    [
        (crowd(), {}, 3),
        (crowd(), {"method": "best-response"}, 2),
        (with_on_off_choices(), {"solver": "auto"}, 2),
        (with_a_maker(0), {"solver": "highs", "market_power": True}, 2),
    ],
)
@pytest.mark.slow
def test_the_result_is_the_same_to_the_last_digit_wherever_the_agents_live(scenario, settings, workers, cluster):
    alone = walras.run(scenario, **settings)
    require_identical(walras.run(scenario, workers=workers, **settings), alone)
    require_identical(walras.run(scenario, cluster=cluster.scheduler_address, **settings), alone)


@pytest.mark.parametrize("method", ["admm", "best-response"])
@pytest.mark.slow
def test_a_crowd_that_shares_a_solver_gets_the_same_answers_on_any_number_of_workers(monkeypatch, method):
    monkeypatch.setattr("walras.agents.subproblem.CROWD", 1)
    stays = [{"arrival": 1, "departure": 6, "miles": 30, "probability": 1}]
    fleet = {"type": "ev_fleet", "at": "pool", "vehicles": 200, "battery_kwh": 40, "charger_kw": 10, "outcomes": stays}
    options = {"changes": {"agents.cars": fleet}, "method": method}
    alone = walras.run(crowd(), **options)
    require_same_equilibrium(alone, walras.run(crowd(), **options | {"method": "kkt"}))
    require_identical(walras.run(crowd(), workers=3, **options), alone)


def test_a_subproblem_travels_once_and_is_solved_only_on_its_worker(monkeypatch, joint):
    sent, send = [], Process.send
    monkeypatch.setattr(Process, "send", lambda self, order: (sent.append(order), send(self, order)))
    monkeypatch.setattr(Subproblem, "answer", None)
    require_same_equilibrium(walras.run(crowd(), workers=2), joint)
    assert [b"csr_array" in order for order in sent] == [True] * 2 + [False] * (len(sent) - 2)


@pytest.mark.slow
def test_a_killed_process_has_its_agents_rebuilt(joint):
    kill = in_round(4, lambda model: os.kill(worker_processes(model)[0], signal.SIGKILL))
    result = walras.run(crowd(), workers=2, progress=kill)
    require_same_equilibrium(result, joint)
    assert "workers lost, whose agents were rebuilt on others: 1" in result.notes


@pytest.mark.slow
def test_all_processes_may_die_between_a_run_and_its_baseline():
    def kill(model):
        if not model.running and model.settings.market_power:
            for pid in worker_processes(model):
                os.kill(pid, signal.SIGKILL)

    result = walras.run(with_a_maker(0), solver="highs", market_power=True, workers=2, progress=kill)
    assert result.market_power == walras.run(with_a_maker(0), solver="highs", market_power=True).market_power
    assert "workers lost, whose agents were rebuilt on others: 2" in result.notes


@pytest.mark.slow
def test_a_process_killed_while_it_owes_answers_keeps_the_choices_that_were_held():
    def kill(model):
        if model.history[-1].stage == "held" and not killed:
            killed.append(psutil.Process(worker_processes(model)[0]))
            for pid in worker_processes(model):
                os.kill(pid, signal.SIGSTOP)
                threading.Timer(0.3, os.kill, (pid, signal.SIGKILL)).start()

    killed, scenario = [], with_on_off_choices()
    require_same_equilibrium(walras.run(scenario, workers=2, progress=kill), walras.run(scenario))
    assert not killed[0].is_running()


@pytest.mark.slow
def test_a_killed_dask_worker_has_its_agents_rebuilt(tmp_path, joint):
    with loopback(tmp_path) as cluster, Client(cluster, set_as_default=False) as client:
        kill = in_round(4, lambda model: os.kill(min(client.run(os.getpid).values()), signal.SIGKILL))
        result = walras.run(crowd(), cluster=cluster.scheduler_address, progress=kill)
        require_same_equilibrium(result, joint)
        assert "workers lost, whose agents were rebuilt on others: 1" in result.notes


@pytest.mark.slow
def test_a_lost_scheduler_leaves_a_run_to_resume(tmp_path, joint):
    with loopback(tmp_path) as cluster, pytest.raises(walras.SolverError, match="dask"):
        stop = in_round(4, lambda model: cluster.close())
        walras.run(crowd(), cluster=cluster.scheduler_address, progress=stop, out=tmp_path / "out")
    result = walras.run(crowd(), out=tmp_path / "out", resume=True)
    require_same_equilibrium(result, joint)
    assert "resumed; rounds played again from the checkpoint: 4" in result.notes


@pytest.mark.slow
def test_a_sweep_is_told_of_a_lost_scheduler_and_keeps_its_points(tmp_path):
    grid = {"seed": range(8)}
    with loopback(tmp_path) as cluster, pytest.raises(walras.SolverError, match="dask scheduler was lost"):
        options = {"cluster": cluster.scheduler_address, "progress": lambda done, _: done == 1 and cluster.close()}
        walras.sweep(crowd(), grid, out=tmp_path / "out", **options)
    seen = []
    table = walras.sweep(crowd(), grid, out=tmp_path / "out", progress=lambda done, _: seen.append(done))
    assert table.equilibrium.all() and seen[0] >= 1


@pytest.mark.slow
def test_neither_a_run_nor_a_sweep_waits_for_ever_for_a_worker(tmp_path, monkeypatch):
    monkeypatch.setattr("walras.parallel.cluster._PATIENCE", 1)
    with loopback(tmp_path, n_workers=0) as cluster:
        with pytest.raises(walras.SolverError, match="has had no worker"):
            walras.run(merit_order(), cluster=cluster.scheduler_address)
        with pytest.raises(walras.SolverError, match="has had no worker"):
            walras.sweep(merit_order(), {"seed": [1, 2]}, cluster=cluster.scheduler_address)


@pytest.mark.slow
def test_a_groups_members_are_solved_and_checked_on_the_cluster_which_returns_sums(cluster, monkeypatch):
    def sizes(count):
        """Of the replies, in bytes."""
        each = {"type": "storage", "at": "pool", "mw": 2 / count, "mwh": {"uniform": [1, 4], "times": "mw"}}
        study = crowd(0) | {"crowds": {"home": {"count": count, "each": each}}}
        replies.clear()
        result = walras.run(study, cluster=cluster.scheduler_address)
        assert result.certificate.equilibrium and len(result.certificate.regret) > count
        return sorted(map(len, replies))

    replies, receive = [], Remote.receive
    monkeypatch.setattr(Remote, "receive", lambda self: (replies.append(receive(self)), replies[-1])[1])
    monkeypatch.setattr("walras.agents.groups.batch.Batch.answer", None)
    few, many = sizes(200), sizes(4000)
    assert many[-2] < 2 * few[-2] < 10_000  # Only one reply has a row for each member: that for the result's tables.


@pytest.mark.slow
def test_a_run_leaves_nothing_on_the_cluster(cluster):
    walras.run(crowd(), cluster=cluster.scheduler_address)
    deadline = time.monotonic() + 20
    while cluster.scheduler.tasks and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not cluster.scheduler.tasks


@pytest.mark.slow
def test_an_agent_that_every_worker_dies_on_is_named(monkeypatch):
    def send(self, order):
        if b"gas" in order:
            raise LostError
        inner(self, order)

    inner = Process.send
    monkeypatch.setattr(Process, "send", send)
    with pytest.raises(walras.SolverError, match="agent 'gas': 3 workers in a row died"):
        walras.run(merit_order(), workers=2)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_solver_that_refuses_a_problem_names_the_agent(workers):
    too_large = {"type": "storage", "at": "pool", "mw": 1, "mwh": 1, "discharge_efficiency": 1e-18}
    with pytest.raises(walras.SolverError, match="agent 'odd': HiGHS refused"):
        walras.run(crowd(), changes={"agents.odd": too_large}, workers=workers)


def test_a_solver_that_crashes_names_the_agent(monkeypatch):
    def crash(*_):
        raise MemoryError

    monkeypatch.setattr(Piqp, "solve", crash)
    with pytest.raises(walras.SolverError, match=r"agent 'plants': .*MemoryError"):
        walras.run(crowd())


@pytest.mark.slow
def test_a_black_box_stays_in_this_process():
    class Town:
        def respond(self, message):
            seen.add(os.getpid())
            return -np.clip(40 - message.price, 0, 40)

    seen, town = set(), walras.BlackBox(at="pool", agent=Town(), min_mw=-40, max_mw=0)
    result = walras.run(merit_order(), changes={"agents.town": town}, workers=2)
    assert prices(result) == pytest.approx([10, 30, 30], abs=0.01)
    assert seen == {os.getpid()}


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 1.5}, {"workers": 2, "cluster": "127.0.0.1:1"}])
def test_workers_or_a_cluster(options):
    with pytest.raises(walras.InputError, match="either a number of workers"):
        walras.run(merit_order(), **options)
