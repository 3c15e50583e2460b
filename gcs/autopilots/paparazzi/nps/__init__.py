"""Runs the user's own build of NPS, which is Paparazzi's simulator, for a rehearsal."""
