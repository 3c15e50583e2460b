"""The former home of `closest_pair`."""

from gcs.station.monitors.airspace import closest_pair

__all__ = ["closest_pair"]
