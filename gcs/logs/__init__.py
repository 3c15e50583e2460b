"""Recording a flight, and reading it back."""
