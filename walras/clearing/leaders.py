"""The markets that a leader anticipates: those with price-makers, and the tariffs."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

from walras.agents.problem import StuckError
from walras.clearing.bus import MessageBus
from walras.clearing.markets import Markets
from walras.clearing.offers import OfferBook
from walras.clearing.outcome_prices import announce_outcome_prices
from walras.clearing.stackelberg import require_followers
from walras.clearing.structure import Structure
from walras.clearing.tariffs import TariffBook
from walras.errors import InputError
from walras.fields.settings import Settings


class LedMarkets:
    def __init__(self, markets: Markets, structure: Structure, bus: MessageBus, settings: Settings) -> None:
        require_followers(markets, structure)
        self._markets = markets
        self._structure = structure
        self._bus = bus
        self._settings = settings
        self.books: list[OfferBook] = []
        self.tariffs = TariffBook(markets, bus, settings) if markets.tariffs else None

    @property
    def are_static(self) -> bool:
        """Whether each maker's first view of its market stays true, so that no turns are needed."""
        return all(book.is_static for book in self.books)

    def open(self) -> None:
        """Collects the takers' offers, and shows each sole maker its market."""
        for group in self._structure.led[len(self.books) :]:
            is_upstream = any(self._structure.home(maker).makers for maker in group.makers)
            book = OfferBook(self._markets, group, self._bus, self._settings, is_upstream)
            self.books.append(book)
            if book.is_static:
                book.show_market(book.movers[0])
            elif is_upstream:
                raise InputError(
                    f"agents.{group.makers[0].name}.price_maker_in: it follows another price-maker, so {book.name} "
                    "can have neither on/off decisions nor a network with losses"
                )

    def discard_offers(self, agents: Collection[str], markets: Collection[str]) -> None:
        """If they rest on these agents' programs, or on what can be traded in these markets."""
        for group in self._structure.led:
            if set(markets) & set(group.markets) or any(agent.name in agents for agent in group.members):
                self.books = []

    def clear(self) -> None:
        """At the leaders' present plans. From the top down, since a maker may follow in another market."""
        for book in reversed(self.books):
            book.read_plans()
            book.let_followers_answer()
            book.clear()
        if self.tariffs:
            self.tariffs.settle()

    def clear_if_possible(self) -> None:
        """Between rounds, so that their prices and schedules can be read. Makers that take turns clear as they go."""
        structure = self._structure
        if self.are_static and all(maker.plan or structure.home(maker).makers for maker in structure.makers):
            with suppress(StuckError):
                self.clear()

    def publish(self) -> None:
        if self.tariffs:
            self.tariffs.publish()
        for book in self.books:
            book.publish()

    def update_views(self) -> None:
        """With the rivals' final quantities for each leader, and the final prices for each agent's risk."""
        announce_outcome_prices(self._markets, self._bus, self._markets.prices)
        for book in self.books:
            book.read_plans()
            for maker in book.group.makers:
                book.show_market(maker)
        if self.tariffs:
            self.tariffs.anticipate()

    def at_risk(self) -> dict[str, float]:
        """For each maker: what it loses if the ties in the last clearings go against it."""
        return {
            maker.name: sum(book.at_risk(maker) for book in self.books if maker in book.at)
            for maker in self._structure.makers
        }

    def forms(self) -> dict[str, dict[str, Any]]:
        """For each leader: the form in which it saw its markets, and the size of that."""
        facts = {}
        for agent in filter(self._markets.leads, self._markets.agents.values()):
            views = [block for each in agent.expectations.anticipations.values() for block in each.blocks]
            blocks = [(len(block.given), block.curve.steps if block.curve else 0) for block in views]
            blocks += self.tariffs.blocks if self.tariffs else []
            forms = sorted({"price curves" if steps else "kkt" for _, steps in blocks}, reverse=True)
            if self._settings.search == "local" and any(block.curve is None for block in views):
                forms = ["local search"]
            if self.tariffs and self.tariffs.stages:
                forms.append("stages")
                blocks += [(size, 0) for size in self.tariffs.stages]
            facts[agent.name] = {
                "form": " and ".join(forms) or "price curves",
                "blocks": len(blocks),
                "largest_block": max((size for size, _ in blocks), default=0),
                "steps": sum(steps for _, steps in blocks),
            }
        return facts
