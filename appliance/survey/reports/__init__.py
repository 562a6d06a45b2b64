"""A survey's reports: PDF protocols, maps and data files."""
