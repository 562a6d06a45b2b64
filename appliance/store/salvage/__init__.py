"""Recovers a damaged log."""
