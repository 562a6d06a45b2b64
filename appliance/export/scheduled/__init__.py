"""Bundles that go into a folder on a schedule."""
