"""ArduPlane, steered in GUIDED by bank, altitude and airspeed."""
