"""Non-sequential Monte Carlo: independent states, drawn by importance sampling."""
