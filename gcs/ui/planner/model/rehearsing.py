"""A rehearsal beside the planner, in a process of its own. It goes on if the planner is closed."""

import subprocess
import sys
import tempfile
from pathlib import Path


class Rehearsal:
    """A rehearsal process started by the planner."""

    def __init__(self, plan: Path) -> None:
        self._said = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        command = [sys.executable, "-P", "-m", "gcs", "sitl", str(plan)]
        quiet = subprocess.DEVNULL
        self.process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=self._said)

    def ending(self) -> str | None:
        """Return None while the rehearsal runs; then what went wrong, if anything did."""
        if (status := self.process.poll()) is None:
            return None
        with self._said:
            self._said.seek(0)
            last = self._said.read().decode(errors="replace").strip().rpartition("\n")[2]
        return f"The rehearsal failed: {last.removeprefix('gcs: ') or f'status {status}'}" if status else ""
