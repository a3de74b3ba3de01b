"""Simulated years: what happens in each, and the steps in which load is lost."""
