"""The input columns, a case's tables and their checks, and the frozen `System` with its edits. No I/O, no solver."""
