"""Averaging between neighbours on a graph, for methods that do without a centre (Xiao, Boyd and Kim 2007)."""

from collections.abc import Collection, Sequence
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from walras.agents.messages import Estimate
from walras.arrays import Floats
from walras.clearing.bus import MessageBus
from walras.errors import InputError, did_you_mean


class Consensus:
    """Each step replaces every agent's values by a weighted mean of its own and its neighbours'.

    The weights are Metropolis's, so the mean over all agents stays as it is, and every agent's values tend to it.
    """

    def __init__(self, graph: Any, participants: Sequence[str], agents: Collection[str], bus: MessageBus) -> None:
        _require_connected(graph, participants, agents)
        #: The graph's agents in the order of the values' rows: first `market.participants`, and then any others.
        self.nodes: list[str] = list(dict.fromkeys([*participants, *graph]))
        self._bus = bus
        neighbours = sparse.coo_array(nx.to_scipy_sparse_array(nx.Graph(graph), self.nodes, weight=None))
        is_link = neighbours.row != neighbours.col
        self._senders = neighbours.row[is_link]
        self._receivers = neighbours.col[is_link]
        degrees = np.bincount(self._senders, minlength=len(self.nodes))
        weights = 1 / (1 + np.maximum(degrees[self._senders], degrees[self._receivers]))
        links = sparse.csr_array((weights, (self._receivers, self._senders)), shape=neighbours.shape)
        #: A sparse matrix with a row and a column for each node.
        self.weights = links + sparse.diags_array(1 - links.sum(axis=1))

    def average(self, values: ArrayLike, steps: int = 1) -> Floats:
        """Returns the values after some steps of averaging. Each step is logged as messages.

        Args:
            values: A row for each of `nodes`.
            steps: The number of steps.
        """
        array = np.asarray(values, float)
        if array.shape[:1] != (len(self.nodes),) or not np.isfinite(array).all():
            raise InputError(f"a consensus needs finite values, with a row for each of its {len(self.nodes)} nodes")
        for _ in range(steps):
            links = zip(self._senders.tolist(), self._receivers.tolist(), strict=True)
            self._bus.carry([Estimate(self.nodes[i], self.nodes[j], (), array[i : i + 1]) for i, j in links], {})
            array = (self.weights @ array.reshape(len(array), -1)).reshape(array.shape)
        return array


def _require_connected(graph: Any, participants: Sequence[str], agents: Collection[str]) -> None:
    if not isinstance(graph, nx.Graph) or graph.is_directed():
        raise InputError("a consensus needs an undirected networkx graph, whose nodes are the agents' names")
    known = set(agents)
    if unknown := [node for node in graph if node not in known]:
        raise InputError(f"the consensus graph's node {unknown[0]!r} is no agent{did_you_mean(unknown[0], agents)}")
    if missing := [name for name in participants if name not in graph]:
        raise InputError(f"the consensus graph lacks the agent '{missing[0]}', which can move")
    parts = list(nx.connected_components(graph))
    if len(parts) > 1:
        raise InputError(f"the consensus graph has no path from '{min(parts[0])}' to '{min(parts[1])}'")
