"""A survey on paper, on a map and in files."""
