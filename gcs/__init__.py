"""A ground station for flying fixed-wing aircraft in formation."""
