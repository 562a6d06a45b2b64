"""Checks on a spectrum, whether it was swept, saved or computed from IQ."""
