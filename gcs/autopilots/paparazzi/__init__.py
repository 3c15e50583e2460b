"""Paparazzi, whose own firmware runs the law."""
