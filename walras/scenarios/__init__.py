"""Scenario files: their schema, their readers, and the built-in studies."""
