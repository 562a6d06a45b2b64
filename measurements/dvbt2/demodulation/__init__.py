"""From the samples of a frame that has been found to its equalised cells."""
