"""Support for Paparazzi, whose own firmware runs the guidance law."""
