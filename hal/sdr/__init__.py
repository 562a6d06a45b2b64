"""Software-defined radios as sources of IQ, through SoapySDR."""
