"""Fills the form: each module makes the lines of one subject."""
