"""Carries out the operator's commands and changes of plan."""
