"""Rehearsals in which the user's own build of an autopilot's simulator flies, in place of our model."""
