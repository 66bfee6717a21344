"""Results: their tables, their folder, and how they are shown."""
