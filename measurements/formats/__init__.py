"""Readers of the files that instruments and people save."""
