"""The ways of reaching an equilibrium in the negotiated markets. Each yields once a round."""

from walras.markets.methods.admm import Admm
from walras.markets.methods.base import Method
from walras.markets.methods.best_response import BestResponse
from walras.markets.methods.kkt import solve_jointly

METHODS: dict[str, Method] = {"admm": Admm.play, "best-response": BestResponse.play, "kkt": solve_jointly}
