"""What Paparazzi's firmware holds: its guidance modules, and the settings and blocks of one build."""
