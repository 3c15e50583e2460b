"""A simulated PX4."""
