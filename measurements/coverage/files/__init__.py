"""The files that a survey reads and writes."""
