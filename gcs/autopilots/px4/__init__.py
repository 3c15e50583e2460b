"""PX4, which is monitored and replayed, but not steered."""
