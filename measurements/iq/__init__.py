"""Measurements on IQ samples that need no decoding."""
