"""PX4, steered in OFFBOARD. Whenever the stream stops, it returns to a rally point on its own circle."""
