"""IQ recordings: one short reader for each format, and the block reader that they share."""
