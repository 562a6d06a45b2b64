"""The hash-chained log of runs and events, in SQLite."""
