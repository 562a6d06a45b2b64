"""Service-area surveys."""
