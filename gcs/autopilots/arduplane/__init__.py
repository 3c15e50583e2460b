"""ArduPlane, steered in GUIDED by bank, height and airspeed."""
