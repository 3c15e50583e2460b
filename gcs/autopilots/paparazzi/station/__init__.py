"""The station's side of a Paparazzi aircraft."""
