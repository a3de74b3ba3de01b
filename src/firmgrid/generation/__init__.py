"""Generation-only (HLI) risk and production, by convolution. They are exact unless correlated models are sampled."""
