"""Turns a plan into the settings that Paparazzi's firmware needs."""
