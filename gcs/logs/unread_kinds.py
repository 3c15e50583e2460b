"""Names a file that is no log of a kind that gcs reads, and says what to do instead."""

import re

from gcs.wire.mavlink import Decoder

_SOURCE = "give the log that it was made from"
_OTHER_LOG = "give the flight's .tlog, if a MAVLink station recorded one"
_NO_LOG = "give the log of the flight"

# How each begins, what it is, and what to do.
_KINDS = (
    (rb"ULogEnc", "an encrypted PX4 log", "decrypt it with PX4's own tools and your key, and give the .ulg"),
    (rb"H Product:Blackbox", "a Blackbox log of INAV or Betaflight", _OTHER_LOG),
    (rb"#ROSBAG", "a ROS bag", _OTHER_LOG),
    (rb"SQLite format 3", "a database, such as a ROS 2 bag", _OTHER_LOG),
    (rb"MATLAB \d", "a MATLAB file", _SOURCE),
    (rb"\xd4\xc3\xb2\xa1|\x0a\x0d\x0d\x0a", "a capture of network traffic", _OTHER_LOG),
    (rb"version https://git-lfs", "a Git LFS pointer to a file", "fetch the file itself with git lfs pull"),
    (rb"\d{4}-\d\d-\d\d [\d:.]+: \w+ \{", "the text that mavlogdump prints", _SOURCE),
    (rb".{0,200}?mavlink_\w+_t\b", "a .tlog that Mission Planner has turned into text", "give the .tlog itself"),
    (rb"\$G[A-Z]{4},|\xb5\x62", "the output of a GPS receiver", "give the autopilot's or the station's log"),
    (rb"(?:\d{1,3} [A-Z][A-Z\d_]+\b[^\n]*\n){3}", "Paparazzi's Ivy messages with no times", "give the server's .data"),
    (rb"QGC WPL|.{0,2000}?\"fileType\": *\"Plan\"", "a mission", _NO_LOG),
    (rb".{0,2000}?<(?:kml|gpx)\b", "a KML or GPX track", _SOURCE),
    (rb"\s*<!DOCTYPE html", "a web page, such as a report", _SOURCE),
    (rb"(?:.{0,2000}?\n)?\[\[?(?:site|aircraft)\]", "a plan", "give the log first, and the plan after --plan"),
    (rb"\s*[\[{]\s*[\"{]", "a JSON file", _SOURCE),
    (rb"[^\n\0<,;]*(?:[,;][^\n\0,;]*){2,}\n[^\n\0,;]*[,;]", "a table, such as a CSV export", _SOURCE),
)
_ARCHIVES = {
    "zip": rb"PK\x03\x04", "gzip": rb"\x1f\x8b\x08", "xz": rb"\xfd7zXZ", "bzip2": rb"BZh[1-9]", "7z": rb"7z\xbc\xaf",
    "RAR": rb"Rar!", "zstd": rb"\x28\xb5\x2f\xfd", "tar": rb".{257}ustar",
}  # fmt: skip
_ENOUGH_FRAMES = 10


def archive_kind(head: bytes) -> str | None:
    kind = next((name for name, start in _ARCHIVES.items() if re.match(start, head, re.DOTALL)), None)
    return kind and f"it is an archive ({kind}); unpack it, and give the log that is inside"


def unread_kind(head: bytes) -> str | None:
    """Describe a file that gcs cannot read, in words that follow the file's name. `head` is its start."""
    for start, what, advice in _KINDS:
        if re.match(start, head[:4096].removeprefix(b"\xef\xbb\xbf"), re.DOTALL):
            return f"it is {what}; {advice}"
    if sum(len(frame.raw) for frame in Decoder().feed(head)) > len(head) / 2:
        return "it is raw MAVLink with no times, such as a .rlog or .raw; give the .tlog that was saved beside it"
    if _paparazzi_frames(head) >= _ENOUGH_FRAMES:
        return "it is raw Paparazzi telemetry; give the .data that Paparazzi's server wrote, or that its sd2log makes"
    return None


def _paparazzi_frames(head: bytes) -> int:
    """Count the Paparazzi frames at the start of a file.

    Each begins with 0x99 and a length. On an SD card, the length is that of the payload alone.
    """
    return sum(
        any(head[at + head[at + 1] + more :][:1] == b"\x99" for more in (0, 8)) and head[at + 1] > 0
        for at in (each.start() for each in re.finditer(b"\x99", head[: min(2048, len(head) - 1)]))
    )
