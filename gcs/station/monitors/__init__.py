"""The checks that run while the station does, and the alerts that they raise."""
