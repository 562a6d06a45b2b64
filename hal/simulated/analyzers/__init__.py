"""Simulated swept analyzers, which the real drivers talk to."""
