"""A DVB-T2 measurement receiver (ETSI EN 302 755)."""
