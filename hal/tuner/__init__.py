"""DVB-T2 tuners through the Linux DVB API, version 5."""
