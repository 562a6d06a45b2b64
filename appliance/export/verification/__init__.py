"""Checks signed bundles, with no site at hand."""
