"""One aircraft's guidance loop, on its companion computer or inside the station."""
