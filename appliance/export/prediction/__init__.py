"""The files of a predicted coverage, or of a coordination."""
