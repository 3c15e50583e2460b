"""Colours, and the small widgets that the rest are made of."""
