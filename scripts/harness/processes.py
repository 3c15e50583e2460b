"""Real processes and free loopback ports, for the tests that need the real clock."""

import os
import socket
import subprocess
import sys
import time

GCS = [sys.executable, "-P", "-m", "gcs"]


def gcs(folder, *arguments, **environment):
    """Runs a command to its end, with no display."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if name not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    } | environment
    command = [*GCS, *map(str, arguments)]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, stdin=subprocess.DEVNULL
    )


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, timeout_s=60):
    """The time-out only bounds a failure; nothing here asserts on speed."""
    deadline_s = time.perf_counter() + timeout_s
    while not (result := condition()):
        assert time.perf_counter() < deadline_s, "gave up waiting"
        time.sleep(0.05)
    return result


class Started(subprocess.Popen):
    def __init__(self, command, output, **options):
        self._output = output
        with output.open("w") as file:
            super().__init__(
                [*map(str, command)], stdin=subprocess.DEVNULL, stdout=file, stderr=subprocess.STDOUT, **options
            )

    @property
    def said(self):
        return self._output.read_text(errors="replace")

    def wait_for(self, text, times=1, timeout_s=90):
        try:
            wait_until(lambda: self.poll() is not None or self.said.count(text) >= times, timeout_s)
        finally:
            assert self.said.count(text) >= times, f"{text!r} is not in:\n{self.said[-4000:]}"


class Processes:
    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.kill()
            process.wait()

    def start(self, command, **options):
        options.setdefault("cwd", self.folder)
        self._started.append(Started(command, self.folder / f"output-{len(self._started)}.txt", **options))
        return self._started[-1]

    def gcs(self, *arguments, **options):
        return self.start([*GCS, *arguments], **options)
