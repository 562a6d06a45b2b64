"""Predicted coverage and coordination, by Chester 1997 section 6 and ITU-R P.1546-6."""
