"""The former home of `ForwardChannel`."""

from gcs.station.links.channel import ForwardChannel

__all__ = ["ForwardChannel"]
