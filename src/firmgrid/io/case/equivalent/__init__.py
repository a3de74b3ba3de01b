"""Network equivalents: a case's tables with part of the grid kept, and the rest reduced."""
