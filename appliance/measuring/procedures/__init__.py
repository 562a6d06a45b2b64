"""How each check sets the path, acquires, and hands the data to `measurements`."""
