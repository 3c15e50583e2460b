"""How each aircraft leaves the formation: to which altitude, to which circle, and on what schedule."""
