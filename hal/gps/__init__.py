"""GPS receivers, on a serial port or behind gpsd."""
