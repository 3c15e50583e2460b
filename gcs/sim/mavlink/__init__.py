"""What every simulated MAVLink autopilot has: ports, routing, streams and the standard telemetry."""
