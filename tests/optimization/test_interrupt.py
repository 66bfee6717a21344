import subprocess
import sys

import pytest

#: Cornuejols and Dawande's market split, which no branching finishes at this size.
ENDLESS = """
import os, signal, sys, threading
import numpy as np
from walras.optimization import Program
from walras.optimization.solving.engine import Engine, Solvers
from walras.optimization.solving.solver import Solver

signal.signal(signal.SIGINT, signal.default_int_handler)
weights, program = np.random.default_rng(0).integers(0, 100, (8, 70)), Program()
taken = program.variable("taken", 70, lower=0, upper=1, integer=True)
program.require("halves", weights @ taken == weights.sum(axis=1) // 2)
solver = Solver(program, Engine(Solvers(sys.argv[1])))
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    solver.solve()
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.parametrize("solver", ["highs", "auto"])
def test_ctrl_c_ends_a_search(solver):
    assert subprocess.run([sys.executable, "-c", ENDLESS, solver], timeout=60).returncode == 130
