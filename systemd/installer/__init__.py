"""The installer. It runs before any dependency is there, so it uses the standard library alone."""
