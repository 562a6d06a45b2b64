"""`mastwatch doctor --record`: every device's dialogue in one file, which a test can replay."""
