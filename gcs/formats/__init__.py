"""Reads the files that users bring from other programs: fences, missions and lists of points."""
