"""What the drivers of all MAVLink autopilots share."""
