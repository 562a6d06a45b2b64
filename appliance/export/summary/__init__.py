"""The PDF summary of a period."""
