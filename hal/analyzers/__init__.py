"""Drivers for swept spectrum analyzers."""
