"""The station's end of each link, whatever protocol it carries."""
