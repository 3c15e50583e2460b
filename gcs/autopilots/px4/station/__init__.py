"""The station's side of a PX4 aircraft."""
