"""Monte Carlo estimation of the risk that the convolution cannot give.

A verb chooses a method (`choice.method_for`), makes a list of estimators on that method's evaluators, and passes both
to `run.rounds.simulate`. Each estimator then reads its figures from the means that the run returns.

A sample is one state, or one simulated year. A batch is the samples that one worker takes at a time, and a round is the
batches between two decisions on whether to stop. A step is one row of the case's profiles. The excess is what a system
sheds beyond its generation shortage. An output level is a state of a multistate model, as a share of capacity.
"""
