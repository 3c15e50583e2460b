"""The parts of the window that the operator acts through."""
