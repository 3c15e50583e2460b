"""Plans and airframes: their schemas, and how they are loaded."""
