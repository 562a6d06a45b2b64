"""Finding T2 frames in a capture, and following them to its end."""
