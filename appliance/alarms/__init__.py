"""Alarms and their delivery."""
