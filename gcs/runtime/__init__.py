"""The loops that give the station, the pilot and the simulator their links and their clock."""
