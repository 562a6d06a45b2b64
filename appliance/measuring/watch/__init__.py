"""Quick looks at each transmitter's presence and level, between runs and within them."""
