"""How the transmitters, the alarms and the appliance stand now."""
