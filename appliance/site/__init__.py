"""The site file, one module for each subject."""
