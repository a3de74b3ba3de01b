"""What both Monte Carlo methods share: rounds, stopping, workers and checkpoints."""
