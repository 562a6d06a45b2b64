"""The manual procedures of RATEL 2013, chapter II: what a person reads, made into readings."""
