"""Checks a round's sentence about one place and period. A sentence that has no check here fails."""

from tests.demo.truth.screen import agree, read

_BALANCE = r"(supply meets demand at \S+ MW|supply is \S+ MW and demand \S+ MW: \S+ MW (?:short|too much))"
_MOVE = r"(stays at \S+|(?:rises|falls) from \S+ to \S+)"
_TRADE = r"((?:sells|buys|sold|bought) \S+ MW)"
_MIX = "In the cheapest mix of the answers so far"
_CLEARINGS = (
    "One program holds every agent's costs and limits, and in its solution",
    "No price needs to be negotiated, so one clearing is enough:",
    "To begin with, the price-makers act as if they could not move the price:",
    "The rounds are over, and in the settlement",
    "This market clears on offers, with no negotiation:",
    "No participant here can answer a price in this period, so the operator clears:",
)
_FORMS = {}


def form(pattern):
    """Marks the method that checks the sentences of this form."""

    def register(check):
        _FORMS[pattern] = check
        return check

    return register


class Story:
    """Follows one place and period through a run, so that each round must begin where the last one has ended."""

    def __init__(self, place, period):
        self.place = place
        self.period = period
        self.screen = None
        #: The price that the last sentence has ended on, and the last round that was no pause.
        self.left_at = 0.0
        self.earlier = None

    def check(self, screen):
        self.screen = screen
        text = screen.shown["says"][screen.places.index(self.place)][self.period]
        if screen.shown["is_pause"]:
            assert text.startswith(("Nothing is traded in this round", "Nothing is cleared in this round")), text
            return
        self.price = screen.prices[self.place][self.period]
        self.supply, self.demand = (each[self.period] for each in screen.supply_and_demand(self.place))
        found = [(check, said) for pattern, check in _FORMS.items() if (said := read(pattern, text)) is not None]
        assert len(found) == 1, f"no check for: {text}"
        check, said = found[0]
        try:
            self.left_at = check(self, *said)
        except AssertionError as error:
            shown = f"price {self.price} after {self.left_at}, supply {self.supply}, demand {self.demand}"
            raise AssertionError(f"{self.place}, period {self.period + 1}: {text} Shown: {shown}") from error
        self.earlier = screen

    # The parts of a sentence

    def is_price(self, said, price):
        noise = max(each.price_noise for each in (self.screen, self.earlier) if each)
        assert agree(said, price, noise + getattr(price, "rounding", 0))

    def balance(self, text):
        """Returns whether it says that the market balances."""
        noise = self.screen.mw_noise
        holds = self.screen.is_balanced(self.place)[self.period]
        if holds:
            (mw,) = read("supply meets demand at # MW", text)
            assert agree(mw, self.demand, noise)
        else:
            supply, demand, gap, way = read("supply is # MW and demand # MW: # MW (short|too much)", text)
            assert agree(supply, self.supply, noise) and agree(demand, self.demand, noise)
            assert agree(gap, (self.demand - self.supply) * (1 if way == "short" else -1), noise)
        return holds

    def move(self, text, start, end=None):
        """Returns the price at which it ends."""
        if stays := read("stays at #", text):
            said_start = said_end = stays[0]
        else:
            way, said_start, said_end = read("(rises|falls) from # to #", text)
            assert said_end > said_start if way == "rises" else said_end < said_start
        self.is_price(said_start, start)
        if end is not None:
            self.is_price(said_end, end)
        return said_end

    def trade(self, text, screen, name):
        verb, mw = read(r"(\w+) # MW", text)
        sold = screen.trades[name][self.place][self.period]
        assert agree(mw, sold if verb in ("sells", "sold") else -sold, screen.mw_noise)

    # The forms. Each returns the price at which the round ends.

    @form(rf"(At a price of \S+,|.* the price from \S+ to \S+; there,) {_BALANCE}, (so|and) the price (.*)\.")
    def answered(self, start, balance, link, end):
        if jump := read("(?:Acceleration has moved|A new negotiation resets) the price from # to #; there,", start):
            self.is_price(jump[0], self.left_at)
            price = jump[1]
        else:
            (price,) = read("At a price of #,", start)
            self.is_price(price, self.left_at)
        self.is_price(price, self.price)
        holds = self.balance(balance)
        short = self.demand - self.supply
        if product := read("(rises|falls) by # \N{MULTIPLICATION SIGN} # to #", end):
            way, step, gap, after = product
            assert agree(gap, abs(short), self.screen.mw_noise)
            by_hand = self.price + step * gap * (1 if way == "rises" else -1)
            assert agree(after, by_hand, step * (gap.rounding + 5e-5 * gap) + self.screen.price_noise)
        else:
            after = self.move(end, self.price)
        if link == "so":
            assert not holds and end.startswith("rises" if short > 0 else "falls")
        return after

    @form(
        rf"By the newest price that each agent has, {_BALANCE}\. "
        rf"By the answers that the operator has heard, the price {_MOVE}\."
    )
    def unheard(self, balance, move):
        self.balance(balance)
        self.move(move, self.left_at)
        return self.move(move, self.price)

    @form(rf"The operator can clear the answers to a price of #: {_BALANCE}, and in that clearing the price {_MOVE}\.")
    def plainly_cleared(self, price, balance, move):
        self.is_price(price, self.price)
        assert self.balance(balance)
        return self.move(move, self.price)

    @form(rf"{_MIX}, {_BALANCE}, and the price that supports it {_MOVE}\.")
    def mixed(self, balance, move):
        assert self.balance(balance)
        return self.move(move, self.left_at, self.price)

    @form(rf"{_MIX}, {_BALANCE}, so the operator sets the (highest|lowest) price in this round's range(.*)\.")
    def mixed_out_of_balance(self, balance, limit, end):
        assert not self.balance(balance)
        assert (limit == "highest") == (self.demand > self.supply)
        if beyond := read(", #; that range no longer reaches the last price of #", end):
            self.is_price(beyond[0], self.price)
            self.is_price(beyond[1], self.left_at)
            assert (beyond[0] < beyond[1]) == (limit == "highest")
            return beyond[0]
        assert not end.startswith(": it falls" if limit == "highest" else ": it rises")
        return self.move(end.removeprefix(": it "), self.left_at, self.price)

    @form(rf"(?:{'|'.join(_CLEARINGS)}) {_BALANCE}, at a price of #\.")
    def cleared(self, balance, price):
        self.balance(balance)
        self.is_price(price, self.price)
        return price

    @form(
        rf"The rounds are over, and the answers to a price of # stand: {_BALANCE}\. "
        r"The result has (a price of|the price that they led to,) #\."
    )
    def left_standing(self, answered, balance, source, price):
        self.is_price(answered, self.earlier.prices[self.place][self.period])
        for name, trades in self.screen.trades.items():
            if self.place in trades and "operator" not in self.screen.roles[name]:
                assert abs(trades[self.place] - self.earlier.trades[name][self.place]).max() <= self.screen.mw_noise
        if "led to" in source:
            self.is_price(price, self.left_at)
        return self.cleared(balance, price)

    @form(rf"(.*) sees the others' offers and {_TRADE} here, and so {_BALANCE}, at a price of #\.")
    def led(self, maker, trade, balance, price):
        self.trade(trade, self.screen, maker)
        return self.cleared(balance, price)

    @form(rf"This market clears on offers once the price-maker has decided; until then {_BALANCE}\.")
    def undecided(self, balance):
        assert not self.balance(balance)
        return self.price

    @form(
        rf"With its rivals' quantities held, (.*) (?:still|now) {_TRADE} (?:here|where it {_TRADE}), "
        rf"and the price {_MOVE}\."
    )
    def turn(self, maker, trade, earlier_trade, move):
        self.trade(trade, self.screen, maker)
        self.trade(earlier_trade or trade, self.earlier, maker)
        for name, trades in self.screen.trades.items():
            if name != maker and "maker" in self.screen.roles[name]:
                assert abs(trades[self.place] - self.earlier.trades[name][self.place]).max() <= self.screen.mw_noise
        return self.move(move, self.left_at, self.price)
