"""Reading time from tables: cells, zones, columns, and the interval that each row stands for."""
