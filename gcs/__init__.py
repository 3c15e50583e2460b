"""A ground station for flying fixed-wing aircraft in formation."""

__version__ = "0.1.0"
