"""Verifies signed bundles. It needs no site."""
