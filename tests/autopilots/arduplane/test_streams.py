"""One stream that is left on can choke a narrow link, and the simulated autopilot sends only those that we know of."""

import pytest

from gcs.autopilots.arduplane.messages import ArduPlaneDialect
from gcs.logs.foreign.tlog import tlog_frames
from gcs.wire.rates import station_streams_hz


@pytest.mark.parametrize("name", ["two_planes", "faults/baro_drift", "faults/station_killed"])
def test_everything_that_the_real_firmware_streams_can_be_turned_off(data, name):
    known = {*ArduPlaneDialect.unused_streams, *station_streams_hz(False, 1.0)}
    frames = [frame for _, frame in tlog_frames(data / "ardupilot" / f"{name}.tlog") if frame.component == 1]
    others = [frame.name for frame in frames if frame.message_id not in known]
    often = {each for each in set(others) if others.count(each) > 150}
    assert often - {"TIMESYNC", "COMMAND_ACK", "PARAM_VALUE"} == {"HEARTBEAT"}
