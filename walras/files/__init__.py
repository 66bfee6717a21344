"""One reader for each kind of file that a scenario can point to."""
