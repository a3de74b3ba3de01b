"""State sampling: the sampling law, its fitting, stopping and workers."""
