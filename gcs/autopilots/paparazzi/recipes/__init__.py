"""From a plan to what Paparazzi's firmware needs to be told."""
