"""Work in other processes: a run's agents, or a sweep's points."""
