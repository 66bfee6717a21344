"""Taking part in a balancing, for any asset that can be run anew once the outcome is known."""

from walras.agents.assets.base import Asset
from walras.fields import about


class Flexible(Asset):
    balancing: bool | None = about(
        "Whether it is run anew in each outcome of a balancing. By default it keeps its day-ahead schedule",
        default=None,
    )
