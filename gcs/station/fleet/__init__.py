"""What the station knows about its aircraft, and what its parts share."""
