"""Popen's options for a child that must outlive both a Ctrl-C and the closing of our console."""

import subprocess
import sys
from typing import Any

OFF_THE_CONSOLE: dict[str, Any]
if sys.platform == "win32":
    # A hidden console of its own. With none at all, an environment's python.exe would open a visible one.
    OFF_THE_CONSOLE = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
else:
    OFF_THE_CONSOLE = {"start_new_session": True}
