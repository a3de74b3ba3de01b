"""The files that a question takes beside its case: candidates, assumptions, schedules and the like."""
