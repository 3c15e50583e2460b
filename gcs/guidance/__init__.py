"""Shapes, graphs, the coordinating vector field and the law that flies it. Mathematics only."""
