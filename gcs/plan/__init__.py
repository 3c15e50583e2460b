"""Plans and airframes: their schemas, loading and checks."""
