"""Between cells and the transport stream: signalling, interleaving, mapping and FEC."""
