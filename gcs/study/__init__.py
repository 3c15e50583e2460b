"""The paper's point-mass cases, and a researcher's own: robots that move exactly with the field."""
