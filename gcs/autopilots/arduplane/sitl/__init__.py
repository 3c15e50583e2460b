"""How ArduPlane's own simulator is set up, launched and made to fail."""
