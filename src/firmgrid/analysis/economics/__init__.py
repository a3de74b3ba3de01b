"""What units produce and cost, and what a plant saves."""
