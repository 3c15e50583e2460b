"""Says each new alert once: in words where the system can speak, and otherwise with a tone."""

import shutil
import sys
import wave
from collections.abc import Sequence

import numpy as np
from PyQt5.QtCore import QProcess
from PyQt5.QtWidgets import QApplication

from gcs.folders import data_folder
from gcs.station.state import Alert

_WINDOWS_SPEECH = (
    "Add-Type -AssemblyName System.Speech; "
    "(New-Object System.Speech.Synthesis.SpeechSynthesizer).Speak([Console]::In.ReadToEnd())"
)
# Each reads its words from standard input, so that no text can be taken for an option.
_SPEAKERS = (["espeak-ng", "--stdin"], ["espeak", "--stdin"], ["spd-say", "--wait", "--pipe-mode"], ["say"])
_PLAYERS = ("paplay", "pw-play", "aplay", "afplay")
_SAMPLES_PER_S = 16000


class Voice:
    def __init__(self) -> None:
        self.muted = False
        speakers = [["powershell", "-NoProfile", "-Command", _WINDOWS_SPEECH]] if sys.platform == "win32" else _SPEAKERS
        self._speaker = next((command for command in speakers if shutil.which(command[0])), None)
        self._player = next(filter(shutil.which, _PLAYERS), None)
        self._said: set[object] = set()
        self._process = QProcess()
        self._process.finished.connect(self._finished)

    def announce(self, alerts: Sequence[Alert]) -> None:
        """`alerts` are those that stand now, worst first. One that has passed before its turn is never said."""
        standing = {(alert.topic, alert.severity, alert.aircraft): alert for alert in alerts}
        self._said &= set(standing)
        waiting = [key for key in standing if key not in self._said]
        if self.muted:
            self._said.update(waiting)
        elif waiting and self._process.state() == QProcess.ProcessState.NotRunning:
            self._said.update(waiting[:1] if self._speaker else waiting)
            self.say(str(standing[waiting[0]]))

    def say(self, text: str) -> None:
        if self._process.state() != QProcess.ProcessState.NotRunning:
            return
        if self._speaker is not None:
            self._process.start(self._speaker[0], self._speaker[1:])
            self._process.write(f"{text}\n".encode())
            self._process.closeWriteChannel()
        elif self._player is not None and (tone := _tone()):
            self._process.start(self._player, [tone])
        else:
            QApplication.beep()

    def close(self) -> None:
        self._process.blockSignals(True)
        self._process.close()

    def _finished(self, status: int) -> None:
        """A program that fails has made no sound: go on to the next best."""
        if status:
            self._speaker, self._player = None, self._player if self._speaker else None
            self.say("")


def _tone() -> str | None:
    path, t_s = data_folder("sounds") / "alert.wav", np.arange(_SAMPLES_PER_S * 6 // 10) / _SAMPLES_PER_S
    samples = 20000 * np.sin(2 * np.pi * 880 * t_s) * (t_s % 0.2 < 0.13)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with wave.open(str(path), "wb") as file:
            file.setparams((1, 2, _SAMPLES_PER_S, 0, "NONE", ""))
            file.writeframes(samples.astype("<i2").tobytes())
    except OSError:
        return None
    return str(path)
