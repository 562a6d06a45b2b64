"""Measures one place with the site's instruments."""
