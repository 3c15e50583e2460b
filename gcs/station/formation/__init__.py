"""Coordination: the relay of w, each aircraft's slot, and the errors between them."""
