"""Opens the devices that the site file names, real or simulated."""
