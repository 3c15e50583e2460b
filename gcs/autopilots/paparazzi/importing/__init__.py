"""Turns Paparazzi's own files into a plan or an airframe, and says what was left behind."""
