"""Sequential Monte Carlo: simulated years, what happens in each, and the steps in which load is lost.

A resource here is an energy-limited one: a store, a reservoir, a demand response or a wind-hydro coordination. A need
is a step that would shed load without them. A level is an output level of a multistate model, or a drawn profile.
"""
