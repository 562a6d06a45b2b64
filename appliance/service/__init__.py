"""The scheduler service, and the files through which other processes see it and ask it."""
