"""The structure of a T2 frame: which carrier of which symbol holds what."""
