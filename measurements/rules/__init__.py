"""Rule sets: the limits, as data."""
