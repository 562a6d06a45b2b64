"""How other processes see the scheduler, and ask it for work."""
