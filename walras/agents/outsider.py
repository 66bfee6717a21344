"""An agent with no program: an outside model that only says what it does at a price."""

import numpy as np

from walras.agents.assets.black_box import BlackBox
from walras.agents.messages import Price, Quantity
from walras.agents.participant import Participant
from walras.arrays import Floats
from walras.errors import InputError

_MOST_CALLS = 60
#: Its schedule must lie between its answers to prices this share of their mean lower and higher.
PRICE_BAND = 0.01


class Outsider(Participant):
    """Stands between the market and the model, and makes up for what the model cannot say."""

    _heard: tuple[tuple[Floats, Floats, float], ...] = ()

    @property
    def box(self) -> BlackBox:
        asset = self.holdings[0].asset
        assert isinstance(asset, BlackBox)
        return asset

    def call(self, price: Floats) -> Floats:
        box, answer = self.box, self.box.agent.respond(Price("market", self.name, self.places, price))
        try:
            mw = np.array(answer, float).reshape(price.shape)
        except (TypeError, ValueError):
            raise InputError(f"agent '{self.name}': respond must return {price.size} numbers, one a period") from None
        if (wrong := ~((mw >= box.min_mw - 1e-9) & (mw <= box.max_mw + 1e-9))).any():
            where = f"{mw[wrong][0]:g} MW in period {np.argmax(wrong) + 1}"
            raise InputError(f"agent '{self.name}': respond returned {where}, outside min_mw and max_mw")
        return mw

    def _penalised(self, price: Floats, target: Floats, penalty: Floats) -> tuple[Floats, Floats]:
        """A penalty acts as a change of price. Finds the price at which the answer bears out that change."""
        low, high = price - penalty * (self.box.max_mw - target), price - penalty * (self.box.min_mw - target)
        felt, before = np.clip(price, low, high), None
        for count in range(_MOST_CALLS):
            miss = felt - price + penalty * (self.call(felt) - target)
            low, high = np.where(miss < 0, felt, low), np.where(miss > 0, felt, high)
            if (np.minimum(np.abs(miss), high - low) <= 1e-10 * (1 + np.abs(price))).all():
                break
            with np.errstate(all="ignore"):
                slope = 1 if before is None else (miss - before[1]) / (felt - before[0])
                guess = np.where(miss == 0, felt, felt - miss / slope)
            inside = (guess >= low) & (guess <= high) & (count < 6 or count % 2 == 0)
            felt, before = np.where(inside, guess, (low + high) / 2), (felt, miss)
        return felt, np.clip(target + (price - felt) / penalty, self.box.min_mw, self.box.max_mw)

    def pose(self, message: Price) -> None:
        """The model is the user's own object, so it stays in this process."""

    def _answer(self, message: Price) -> Quantity:
        price = message.price if message.places else None
        if price is None:
            raise InputError(f"agent '{self.name}': a black box must trade in a negotiated market")
        if message.mw is None or message.penalty is None:
            mw = self.call(price)
        else:
            price, mw = self._penalised(price, message.mw, message.penalty)
        # Its marginal cost is the price that it answers, so its cost follows from the nearest earlier answer.
        then, was, cost = min(self._heard, key=lambda each: np.abs(each[1] - mw).sum(), default=(price, mw, 0.0))
        cost += float(((price + then) / 2 * (mw - was)).sum()) * self.horizon.step_hours
        self._heard = (*self._heard[-200:], (price, mw, cost))
        self._keep(self.problem(message.places).solver.solve().at(np.tile(mw.ravel(), 2)), message)
        span = np.full(mw.shape, self.box.max_mw - self.box.min_mw)
        return Quantity(self.name, message.sender, message.places, mw, cost, span)

    def strays(self, price: Floats) -> Floats:
        """How far its schedule is from anything that it answers to prices near these."""
        band, mw = PRICE_BAND * max(np.abs(price).mean(), 1e-2), self.value(self.supply(self.places))
        answers = np.array([self.call(price + step * band) for step in (-1, 0, 1)])
        return np.asarray(np.maximum(np.maximum(answers.min(axis=0) - mw, mw - answers.max(axis=0)), 0))
