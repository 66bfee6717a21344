"""An agent with no program: an outside model that only says what it does at a price."""

import numpy as np
from scipy import sparse

from walras.agents.assets.black_box import BlackBox
from walras.agents.messages import Dispatch, Price, Quantity
from walras.agents.outside import OutsideModel
from walras.agents.revealed import RevealedCosts
from walras.arrays import Floats
from walras.errors import InputError
from walras.fields import Horizon
from walras.optimization.modelling.form import Form
from walras.optimization.solving.engine import Engine

#: For one answer to a penalty: calls in search of the price that it amounts to, and calls to improve a mix.
_SEARCH_CALLS = 60
_MIXING_CALLS = 5


class BlackBoxAnswers:
    """Its schedule is always one of the model's own answers, or a mix of them."""

    def __init__(self, name: str, box: BlackBox, horizon: Horizon, engine: Engine) -> None:
        self.name = name
        self.box = box
        self.horizon = horizon
        self.engine = engine
        self.model = OutsideModel(name, box, engine.solvers)
        #: Its limits, by place and period in one row, as are the schedules that it has revealed.
        self.lowest = np.repeat(box.lowest, horizon.periods)
        self.highest = np.repeat(box.highest, horizon.periods)
        self.revealed = RevealedCosts(self.lowest.size)
        #: The weights of the model's own answers: in its schedule, and in each answer that it remembers.
        self.weights: Floats = np.empty(0)
        self._mixes: list[Floats] = []
        #: Whether each penalty so far could be met by one of its own answers.
        self._smooth = True

    def call(self, price: Floats) -> Floats:
        """Returns the model's answer. It and the prices are flat."""
        return self.model.answer(price.reshape(-1, self.horizon.periods)).ravel()

    def observe(self, price: Floats) -> int:
        """Asks the model, and returns the position of its answer among those revealed."""
        self._latest = self.revealed.add(price * self.horizon.step_hours, self.call(price))
        return self._latest

    def _own_answer(self, price: Floats) -> Floats:
        number = self.observe(price)
        return np.eye(1, len(self.revealed.schedules), number).ravel()

    def _felt_price(self, price: Floats, target: Floats, penalty: Floats) -> Floats | None:
        """A penalty acts as a change of price. This is the price whose answer bears that out, if one is found."""
        low = price - penalty * (self.highest - target)
        high = price - penalty * (self.lowest - target)
        rounding = 1e-9 * (np.abs(price) + high - low)
        felt = np.clip(price, low, high)
        before = None
        for count in range(_SEARCH_CALLS):
            miss = felt - price + penalty * (self.call(felt) - target)
            if (np.abs(miss) <= rounding).all():
                return felt
            low = np.where(miss < 0, felt, low)
            high = np.where(miss > 0, felt, high)
            with np.errstate(all="ignore"):
                slope = 1 if before is None else (miss - before[1]) / (felt - before[0])
                guess = np.where(np.abs(miss) <= rounding, felt, felt - miss / slope)
            inside = (guess >= low) & (guess <= high) & (count < 6 or count % 2 == 0)
            before = felt, miss
            felt = np.where(inside | (np.abs(miss) <= rounding), np.where(inside, guess, felt), (low + high) / 2)
        return None

    def _best_mix(self, price: Floats, target: Floats, penalty: Floats) -> Floats:
        """Of its answers so far, at their estimated costs. Quantities are counted in the box's range."""
        span = self.highest - self.lowest
        away = (self.revealed.schedules - target) / span
        count, periods = away.shape
        rows = np.block([[away.T, -np.eye(periods)], [np.ones(count), np.zeros(periods)]])
        limits = np.append(np.zeros(periods), 1)
        form = Form.linear(sparse.csr_array(rows), limits, limits, np.repeat([0, -np.inf], away.shape), np.inf)
        costs = self.revealed.estimates(self._latest) / self.horizon.step_hours - span * away @ price
        curvature = penalty * span**2
        money = curvature.max()
        cost = np.append(costs - costs.min(), np.zeros(periods)) / money
        x = self.engine.spawn().solve(form.but(cost=cost, curvature=np.append(np.zeros(count), curvature / money))).x
        assert x is not None
        weights = np.where(x[:count] > 1e-7, x[:count], 0)
        return np.asarray(weights / weights.sum())

    def _penalised(self, price: Floats, target: Floats, penalty: Floats) -> Floats:
        if self._smooth and (felt := self._felt_price(price, target, penalty)) is not None:
            return self._own_answer(felt)
        self._smooth = False
        for _ in range(_MIXING_CALLS):
            weights = self._best_mix(price, target, penalty)
            if self.observe(price - penalty * (weights @ self.revealed.schedules - target)) < len(weights):
                break
        return weights

    def answer(self, message: Price) -> Quantity:
        if message.places != self.box.places:
            raise InputError(f"agent '{self.name}': a black box must trade in negotiated markets, and in no others")
        if message.least_trade:
            weights = self.closest_to_no_trade()
        elif message.mw is None or message.penalty is None:
            weights = self._own_answer(message.price.ravel())
        else:
            weights = self._penalised(message.price.ravel(), message.mw.ravel(), message.penalty.ravel())
        if message.binding:
            self.weights = weights
        if message.remember:
            self._mixes.append(weights)
        costs = self.revealed.estimates(self._latest)
        mw = (weights @ self.revealed.schedules[: len(weights)]).reshape(message.price.shape)
        return Quantity(
            self.name,
            message.sender,
            message.places,
            mw=mw,
            cost=float(weights @ costs[: len(weights)]),
            range_mw=(self.highest - self.lowest).reshape(mw.shape),
            number=len(self._mixes) - 1,
            revised_costs=np.array([mix @ costs[: len(mix)] for mix in self._mixes]),
        )

    def closest_to_no_trade(self) -> Floats:
        """Of its answers so far."""
        sizes = (self.revealed.schedules**2).sum(axis=1)
        return np.eye(1, len(sizes), int(sizes.argmin())).ravel()

    def mix(self, message: Dispatch) -> Floats:
        """Makes it its schedule, and returns the MW."""
        assert message.answers is not None and message.weights is not None
        self.weights = np.zeros(len(self.revealed.schedules))
        for number, weight in zip(message.answers, message.weights[:, 0], strict=True):
            self.weights[: len(self._mixes[number])] += weight * self._mixes[number]
        return self.weights @ self.revealed.schedules
