"""A run as a sequence of stages, and the two ways to clear one: by an equilibrium, or on offers."""
