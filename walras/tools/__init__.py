"""What is built on a run: comparisons, sweeps, price curves, and the program of one agent."""
