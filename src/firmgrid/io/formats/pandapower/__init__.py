"""pandapower nets, in memory or in files."""
