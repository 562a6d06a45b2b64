"""`mastwatch selftest`: measures the rack itself, and says which checks it can decide."""
