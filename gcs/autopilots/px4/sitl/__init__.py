"""How PX4's own simulator is set up, launched and made to fail."""
