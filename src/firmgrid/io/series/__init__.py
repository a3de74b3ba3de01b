"""Time series in the files that their publishers and users save, read as profiles."""
