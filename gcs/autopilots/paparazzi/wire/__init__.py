"""Paparazzi's messages, and the frames that carry them."""
