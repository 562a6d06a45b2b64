"""The decoder's hot loops, compiled by numba. None of them checks an index: their callers do."""
