"""Flies every way in which the formation can end, from every part of the lap, and judges what comes of it."""
