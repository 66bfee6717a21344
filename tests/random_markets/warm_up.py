"""Imported once by the process that the markets' processes are forked from, which spares each its first imports."""

import cvxpy  # noqa: F401

import walras.running
from tests.random_markets.generator import generate
from tests.random_markets.trial import Trial  # noqa: F401

for _seed in range(20):
    walras.load_scenario(generate(_seed).scenario())
