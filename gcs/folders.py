"""Where gcs keeps its own files. GCS_HOME moves them all."""

import os
from pathlib import Path

from platformdirs import user_data_path


def data_folder(name: str) -> Path:
    return Path(os.environ.get("GCS_HOME") or user_data_path("gcs", appauthor=False)) / name
