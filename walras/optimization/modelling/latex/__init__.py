"""A program in LaTeX, with indices. It holds only numbers, so its formulas are found again from their pattern."""
