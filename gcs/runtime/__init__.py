"""The loops that give the station, the companion and the simulator their links and their clock."""
