"""Logs that other programs recorded, and several files of one flight."""
