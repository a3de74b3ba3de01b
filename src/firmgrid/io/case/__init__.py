"""From cells to a case's tables, and back."""
