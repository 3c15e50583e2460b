"""Simulated aircraft, autopilots and radios, on a clock that the caller supplies."""
