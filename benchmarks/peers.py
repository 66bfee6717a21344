"""Peers with batteries who negotiate with ten neighbours each: `python benchmarks/peers.py [PEERS ...]`."""

import sys
import time

import networkx as nx
import numpy as np

import walras


def neighbourhood(peers: int, seed: int = 0) -> dict:
    """Each peer has a load, a battery and a contract with a retailer, and every second one has solar."""
    rng = np.random.default_rng(seed)
    hours = np.arange(24)
    sun = np.sin(np.pi * (hours - 6) / 12).clip(0)
    use = 0.5 + np.exp(-((hours - 19) ** 2) / 8) + 0.4 * np.exp(-((hours - 8) ** 2) / 4)
    graph = nx.relabel_nodes(nx.random_regular_graph(10, peers, seed), "home{}".format)
    for _, _, pair in graph.edges(data=True):
        pair.update(cost=rng.uniform(2, 20), mw=0.002)
    agents = {}
    for number, name in enumerate(graph):
        at = f"p2p/{name}"
        size = rng.uniform(0.002, 0.005)
        assets = {
            "use": {"type": "load", "at": at, "mw": (0.001 * use * rng.uniform(0.5, 1.5, 24)).tolist()},
            "battery": {"type": "storage", "at": at, "mw": size / 2, "mwh": size, "charge_efficiency": 0.9},
            "import": {"type": "link", "from": "retail", "to": at, "mw": 0.01},
            "export": {"type": "link", "from": at, "to": "export", "mw": 0.01},
        }
        if number % 2:
            assets["solar"] = {
                "type": "generator",
                "at": at,
                "mw": (rng.uniform(0.004, 0.008) * sun).tolist(),
                "price": 0,
            }
        agents[name] = {"assets": assets}
    retail = {"type": "fixed", "price": np.where((hours > 6) & (hours < 22), 300, 200).tolist()}
    markets = {"retail": retail, "export": {"type": "fixed", "price": 60}, "p2p": {"type": "peers", "pairs": graph}}
    return {"format": 1, "horizon": {"periods": 24}, "markets": markets, "agents": agents}


def timed(peers: int, method: str) -> tuple[walras.Result, float]:
    scenario = walras.load_scenario(neighbourhood(peers))
    started = time.process_time()
    result = walras.run(scenario, method=method, solver="highs", message_rows=1)
    assert result.certificate.equilibrium, result.certificate
    return result, time.process_time() - started


def against_kkt(peers: int = 100) -> str:
    (exact, quick), (found, seconds) = timed(peers, "kkt"), timed(peers, "admm")
    assert abs(found.objective / exact.objective - 1) < 1e-4
    times = f"{seconds:.1f} s and {len(found.rounds)} rounds against {quick:.1f} s"
    return f"{peers} peers: {seconds / quick:.0f}x kkt, {times}"


if __name__ == "__main__":
    for count in sys.argv[1:] or ["100", "1000"]:
        print(against_kkt(int(count)), flush=True)
