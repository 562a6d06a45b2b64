"""The RF switch and the step attenuator, on the Pi's own pins or on a Pico's."""
