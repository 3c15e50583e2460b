"""The pre-flight checks, one topic a file."""
