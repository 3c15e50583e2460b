"""How PX4 SITL is set up, launched and given faults."""
