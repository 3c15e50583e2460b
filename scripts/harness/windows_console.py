"""Runs a command in this Windows console, and keeps a copy of the console's text in NAME.txt.

    python windows_console.py NAME COMMAND...

The copy ends with the command's exit status, once it has one.
"""

import ctypes
import msvcrt
import signal
import struct
import subprocess
import sys
import time
from ctypes import wintypes
from pathlib import Path


def text_of(screen):
    kernel = ctypes.windll.kernel32
    about = ctypes.create_string_buffer(22)  # CONSOLE_SCREEN_BUFFER_INFO, which begins with the size
    kernel.GetConsoleScreenBufferInfo(screen, about)
    columns, rows = struct.unpack_from("hh", about)
    cells = ctypes.create_unicode_buffer(columns * rows + 1)
    kernel.ReadConsoleOutputCharacterW(screen, cells, columns * rows, 0, ctypes.byref(wintypes.DWORD()))
    return "\n".join(cells[row * columns : (row + 1) * columns].rstrip() for row in range(rows)).rstrip()


def main():
    name, *command = sys.argv[1:]
    copy = Path(f"{name}.txt")
    ctypes.windll.kernel32.SetConsoleTitleW(f"console {name}")
    signal.signal(signal.SIGINT, lambda *_: None)
    screen = wintypes.HANDLE(msvcrt.get_osfhandle(sys.stdout.fileno()))
    process = subprocess.Popen(command)
    while process.poll() is None:
        copy.write_text(text_of(screen), "utf-8")
        time.sleep(0.5)
    copy.write_text(f"{text_of(screen)}\nexit status {process.returncode}\n", "utf-8")


if __name__ == "__main__":
    main()
