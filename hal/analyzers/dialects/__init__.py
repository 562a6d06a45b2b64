"""One file for each maker. The driver finds a new one by itself."""
