"""A simulated Paparazzi aircraft."""
