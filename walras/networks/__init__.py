"""Networks: their data, their constraints in a market, and the exact physics to check a schedule against."""
