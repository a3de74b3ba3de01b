"""The contingency search: before any sampling, find the ways to fail that carry risk, however rare they are.

The search only guides the sampling and widens errors: no index is estimated from it. docs/rare-outages.md gives the
method. Start reading at system_search.py. The files share these terms:

- A branch event is the outage of a branch, of a bus or of a common mode. The other events are those of single units.
- An outage set is some branch events that happen together. They are its members. The empty set is the intact network.
- A series is the factor by which some loads, units or ratings vary from step to step.
- A stress test solves a state with a set out, and with high load and low generation in one region.
- A test's rarity r is how severe it is: a stress so bad has a probability of about exp(-r).
- A limit state is a linear lower bound on the shed, read from the dual prices of a test that sheds.
- A failure mode is an outage set with one limit state. The sampling favours these.
- A set's priority is the share of the system's risk that it could carry. Its rank is priority / u, where u is its
  own uniform random number. A set is tested if its rank reaches the threshold.
- A variation is a system that differs in a few components from another in the same run, called its reference.
"""
