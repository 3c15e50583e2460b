"""A simulated ArduPlane."""
