"""The check of a plan's exits, and the changes that would make them safe."""
