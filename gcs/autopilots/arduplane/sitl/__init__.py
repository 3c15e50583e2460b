"""How ArduPlane SITL is set up, launched and given faults."""
