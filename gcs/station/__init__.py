"""The ground station proper. It is handed bytes and the time, and hands back bytes and events."""
