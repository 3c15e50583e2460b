"""The driver for MAVLink aircraft."""
