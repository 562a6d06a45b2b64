"""What the equalised cells and the channel estimate say about the transmitter."""
