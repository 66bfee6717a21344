"""The rounds of a small scenario, recorded for a page that replays them. `walras demo` and reports both show it."""
