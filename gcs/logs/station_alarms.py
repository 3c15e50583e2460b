"""The station's alarms in an exported .tlog. A verdict rests on them, and telemetry cannot show them all."""

import re
from collections.abc import Iterable, Iterator

from gcs.station.fleet.state import Event, Severity
from gcs.station.mavlink.status_texts import StatusTexts
from gcs.wire.mavlink import STATION_COMPONENT, Encoder, Frame, compose, mav

_SYSTEM = 255
_CHUNK_BYTES = 50
_MOST_BYTES = 1000
_FORM = re.compile(r"gcs ([\w-]+)(?: (\d{1,3}))?: (.*)")  # the topic, the aircraft and the text


def alarm_frames(events: Iterable[Event]) -> Iterator[tuple[float, Frame]]:
    """Yield the alarms as STATUSTEXT frames, which other stations show too."""
    encoder = Encoder(_SYSTEM, STATION_COMPONENT)
    for count, alarm in enumerate(each for each in events if each.severity is Severity.ALARM):
        whose = "" if alarm.aircraft is None else f" {alarm.aircraft}"
        data = f"gcs {alarm.topic}{whose}: {alarm.text}".encode("ascii", "replace")[:_MOST_BYTES]
        for number, at in enumerate(range(0, len(data) + 1, _CHUNK_BYTES)):
            chunk = (data[at : at + _CHUNK_BYTES], 1 + count % 65535, number)
            message = compose(mav.MAVLINK_MSG_ID_STATUSTEXT, mav.MAV_SEVERITY_CRITICAL, *chunk)
            yield alarm.t_s, Frame(_SYSTEM, STATION_COMPONENT, 0, *message, encoder.encode(message))


def read_alarms(texts: Iterable[tuple[float, Frame]]) -> Iterator[Event]:
    """Yield the alarms in these status texts. They keep their topics, but the format has no room for their codes."""
    joiner = StatusTexts()
    for t_s, frame in texts:
        for _, words in joiner.hear(frame.message, t_s):
            if found := _FORM.fullmatch(words):
                aircraft = int(found[2]) if found[2] else None
                yield Event(t_s, Severity.ALARM, found[1], found[3], aircraft, "log.exported_alarm")
