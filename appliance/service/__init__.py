"""The scheduler, and the jobs between runs."""
