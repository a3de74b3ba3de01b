"""What is measured on each sample, and the figures that are read from it."""
