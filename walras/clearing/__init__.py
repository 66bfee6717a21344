"""The markets of a run: their prices and messages, and how those with a leader clear."""
