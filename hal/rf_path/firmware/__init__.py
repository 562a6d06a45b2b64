"""What runs on the Pico, in MicroPython."""
