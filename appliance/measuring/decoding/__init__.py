"""The DVB-T2 receiver in a process of its own, which can be killed and gives its memory back."""
