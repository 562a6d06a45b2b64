"""The fault campaign: the real services against the simulated site. See docs/validation.md."""
