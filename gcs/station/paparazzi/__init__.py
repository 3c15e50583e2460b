"""The driver for Paparazzi aircraft."""
