"""The former home of `path_error_m`."""

from gcs.station.formation.edge_gauge import path_error_m

__all__ = ["path_error_m"]
