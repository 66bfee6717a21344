"""The teaching app: a few small markets, and a server for their replays. `walras demo` starts it."""

from walras.demo.lesson import Lesson
from walras.demo.markets import STUDIES, small_study

__all__ = ["STUDIES", "Lesson", "small_study"]
