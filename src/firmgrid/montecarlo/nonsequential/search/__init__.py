"""The contingency search: before any sampling, find the ways to fail that carry risk, however rare they are.

An outage set is some branch events that happen together. It is tested by solving stressed states with it out. A test
that sheds gives a limit state, which is a linear bound on the shed. A set with a limit state is a failure mode, which
the sampling then favours. A test's rarity is minus the log of about how likely its stress is. The search only guides
the sampling and widens errors: no estimate comes from it.
"""
