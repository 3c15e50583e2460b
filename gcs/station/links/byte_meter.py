"""The former home of `ByteMeter`."""

from gcs.station.links.channel import ByteMeter

__all__ = ["ByteMeter"]
