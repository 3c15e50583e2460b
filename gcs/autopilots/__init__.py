"""One folder for each autopilot. The core reaches them only through gcs.autopilot_table."""
