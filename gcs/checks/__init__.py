"""The pre-flight checks of a plan, one topic a file."""
