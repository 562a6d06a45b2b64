"""The inspection report of RATEL 2013, chapter III."""
