"""Says each new alert, and repeats an alarm until it is acknowledged: in words if it can, or else with a tone."""

import shutil
import sys
import wave
from collections.abc import Container, Sequence

import numpy as np
from PyQt5.QtCore import QProcess
from PyQt5.QtWidgets import QApplication

from gcs.folders import data_folder
from gcs.station.fleet.state import Alert, Severity
from gcs.ui.data.alert_set import AlertSet

_WINDOWS_SPEECH = (
    "Add-Type -AssemblyName System.Speech; "
    "(New-Object System.Speech.Synthesis.SpeechSynthesizer).Speak([Console]::In.ReadToEnd())"
)
# Each reads its words from standard input, so that no text can be taken for an option.
_SPEAKERS = (["espeak-ng", "--stdin"], ["espeak", "--stdin"], ["spd-say", "--wait", "--pipe-mode"], ["say"])
_PLAYERS = ("paplay", "pw-play", "aplay", "afplay")
_SAMPLES_PER_S = 16000
_REPEAT_S = 20.0


class Voice:
    """Announces alerts by speech or a tone."""

    def __init__(self) -> None:
        self.muted = False
        speakers = [["powershell", "-NoProfile", "-Command", _WINDOWS_SPEECH]] if sys.platform == "win32" else _SPEAKERS
        self._speaker = next((command for command in speakers if shutil.which(command[0])), None)
        self._player = next(filter(shutil.which, _PLAYERS), None)
        self._said = AlertSet()
        self._spoke_at_s = 0.0
        self._process = QProcess()
        self._process.finished.connect(self._finished)

    def announce(self, alerts: Sequence[Alert], acknowledged: Container[Alert] = (), now_s: float = 0.0) -> None:
        """Speak the next alert that is due.

        `alerts` are those that are active now, worst first. One that has passed before its turn is never said.

        A new one is said even if it has been acknowledged, since that key may have been meant for the one before.
        """
        self._said.follow(alerts)
        waiting = [alert for alert in alerts if alert not in self._said]
        if not waiting and now_s - self._spoke_at_s >= _REPEAT_S:
            waiting = [alert for alert in alerts if alert.severity is Severity.ALARM and alert not in acknowledged]
        if self.muted:
            self._said.add(waiting)
        elif waiting and self._process.state() == QProcess.ProcessState.NotRunning:
            self._said.add(waiting[:1] if self._speaker else waiting)
            self._spoke_at_s = now_s
            self.say(str(waiting[0]))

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
        """Handle the end of the speech program. One that fails has made no sound, so try the next best."""
        if status:
            self._player = self._player if self._speaker else None
            self._speaker = None
            self.say("")


def _tone() -> str | None:
    path = data_folder("sounds") / "alert.wav"
    t_s = np.arange(_SAMPLES_PER_S * 6 // 10) / _SAMPLES_PER_S
    samples = 20000 * np.sin(2 * np.pi * 880 * t_s) * (t_s % 0.2 < 0.13)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with wave.open(str(path), "wb") as file:
            file.setparams((1, 2, _SAMPLES_PER_S, 0, "NONE", ""))
            file.writeframes(samples.astype("<i2").tobytes())
    except OSError:
        return None
    return str(path)
