"""The log as files for the regulator."""
