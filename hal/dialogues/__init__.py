"""Records what a driver and its device say to each other, at the transport between them."""
