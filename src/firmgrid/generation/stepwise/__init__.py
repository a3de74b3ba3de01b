"""HLI where outage rates vary, so that every step has a distribution of capacity of its own."""
