"""`gcs setup`: reads each autopilot's settings, and writes those that the plan needs."""
