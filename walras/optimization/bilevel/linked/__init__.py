"""The search for a leader whose market has periods that stores or ramps link."""
