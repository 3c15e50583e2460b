"""ArduPilot's text .log, old Paparazzi logs, and the kinds that are refused."""

import gzip
import io
import math
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from pymavlink import DFReader

from gcs.errors import InputError
from gcs.logs.opening import open_logs
from tests.logs.made_tlogs import LEADER, sent
from tests.logs.mutation import mutants

CASES = Path(__file__).with_name("cases")
TEXT = (CASES / "ardupilot-text-log/flight.log").read_text()
OLD_LOG, OLD_DATA = ((CASES / f"paparazzi-old-log/a.{each}").read_text() for each in ("log", "data"))
OLD_ARDUPILOT = """
ArduPlane V3.1
Free RAM: 1044
FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format
FMT, 129, 23, PARM, Nf, Name,Value
FMT, 130, 45, GPS, BIHBcLLeeEefI, Status,TimeMS,Week,NSats,HDop,Lat,Lng,RelAlt,Alt,Spd,GCrs,VZ,T
FMT, 131, 67, MSG, Z, Message
FMT, 132, 9, MODE, IM, TimeMS,Mode
PARM, SYSID_THISMAV, 7
MSG, Ready, set, go
MODE, 900, Guided
GPS, 1, 0, 0, 0, 99.0, 0, 0, 0, 0, 0, 0, 0, 950
GPS, 3, 130040000, 1769, 10, 1.2, -35.3547000, 149.1696000, 60, 645.5, 20.0, 90.00, -2.0, 1000
GPS, 3, 130040200, 1769, 10, 1.2, -35.3547000, 149.1696440, 60, 645.9, 20.0, 90.00, -2.0, 1200
"""


def opened(folder, content, name="a.log"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_logs([folder / name])


def paparazzi(folder, log=OLD_LOG, data=OLD_DATA):
    if log:
        (folder / "a.log").write_text(log)
    return opened(folder, data, "a.data")


def rows(log):
    ground_m = log.frame.ground_msl_m
    return np.array([(e.t_s, e.lat_deg, e.lon_deg, e.position_m[2] + ground_m, *e.velocity_mps) for e in log.samples()])


def test_a_real_bin_written_as_text_reads_the_same(data, tmp_path):
    (tmp_path / "a.BIN").write_bytes((data / "ardupilot/plane1.BIN").read_bytes()[:900_000])
    theirs, lines = DFReader.DFReader_binary(str(tmp_path / "a.BIN")), []
    while m := theirs.recv_match(type=["FMT", "POS", "GPS", "XKF1", "MODE", "MSG", "PARM", "ATT"]):
        lines.append(", ".join([m.get_type(), *(str(getattr(m, name)) for name in m.get_fieldnames())]))
    binary, text = open_logs([tmp_path / "a.BIN"]), opened(tmp_path, "\r\n".join(lines) + "\r\n")
    assert (len(rows(text)) > 300, text.damage) == (True, [])
    np.testing.assert_allclose(rows(text), rows(binary), atol=1e-6)
    assert [each.text for each in text.events] == [each.text for each in binary.events]


def test_old_ardupilot_counts_in_milliseconds_and_names_its_modes(tmp_path):
    log = opened(tmp_path, OLD_ARDUPILOT)
    assert rows(log)[1] == pytest.approx((0.3, -35.3547, 149.169644, 645.9, 20, 0, 2), abs=1e-6)
    assert [str(each) for each in log.events] == ["aircraft 7: Ready, set, go", "aircraft 7: in GUIDED"]
    assert (log.damage, log.notes[0]) == ([], "aircraft 7: left out 1 position with no GPS fix")
    with pytest.raises(InputError, match="very old firmware"):
        opened(tmp_path, OLD_ARDUPILOT.replace("VZ,T", "VZ,X"))


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "\r\n\r\n").encode(),
    ],
)
def test_however_an_editor_saved_it_a_text_log_reads_the_same(tmp_path, saved):
    (tmp_path / "b.log").write_bytes(saved(OLD_LOG))
    for name, text, read in (("a.log", TEXT, opened), ("b.data", OLD_DATA, lambda folder, _: paparazzi(folder))):
        log = opened(tmp_path, saved(text), name)
        assert (rows(log).tolist(), log.damage) == (rows(read(tmp_path, text)).tolist(), [])


@pytest.mark.parametrize("spoilt", ["43,4622200", "43.46 22200", "", "434622200", "nan", "4_3.46"])
def test_a_position_that_cannot_be_read_is_left_out_and_owned_up_to(tmp_path, spoilt):
    log = opened(tmp_path, TEXT.replace("43.4622200", spoilt))
    assert (len(rows(log)), len(log.damage)) == (19, 1)


def test_an_antenna_trackers_own_log_has_no_aircraft(tmp_path):
    log = opened(tmp_path, TEXT + "FMT, 91, 75, MSG, QZ, TimeUS,Message\nMSG, 14000000, AntennaTracker V4.5\n")
    assert (list(log.samples()), "antenna tracker" in log.notes[0]) == ([], True)


def test_every_paparazzi_field_is_in_the_unit_that_its_log_gives(tmp_path):
    log = OLD_LOG.replace('"course" type="int32"', '"course" UNIT="deg"').replace(
        '"speed" type="int32"', '"speed" unit="dm/s"'
    )
    attitude = '<message name="ATTITUDE"><field name="phi" unit="deg"/><field name="psi" unit="deg"/></message>'
    data = "0.9 7 ATTITUDE -20 90\n" + OLD_DATA.replace(" 900 24500 1200 ", " 90 24500 120 ")
    log = paparazzi(tmp_path, log.replace("</class>", attitude + "</class>"), data)
    assert rows(log)[0, 3:] == pytest.approx((245, 12, 0, 0), abs=1e-6)
    assert log.snapshot_at(2).aircraft[0].bank_rad == pytest.approx(math.radians(-20))


MODERN = "1.0 7 GPS 3 36028500 481359500 900 24500 1200 0 1500 100000 31 0\n"


@pytest.mark.parametrize(
    ("log", "data", "cause"),
    [
        (None, OLD_DATA, "old or changed Paparazzi.*put its own .log beside it"),
        (None, MODERN + "1.1 7 ESTIMATOR 244.2 0.1\n", "old Paparazzi, whose altitudes are not in millimetres"),
        (OLD_LOG.replace(' unit="cm"', ""), OLD_DATA, "old Paparazzi, whose altitudes are not in millimetres"),
        (OLD_LOG.replace('"cm"', '"ft"'), OLD_DATA, "alt of the message GPS in 'ft'"),
        (OLD_LOG, MODERN, "do not fit the .log"),
        (None, "1.0 7 ROTORCRAFT_FP 1 2 3\n", "gives its position as ROTORCRAFT_FP"),
    ],
)
def test_a_paparazzi_log_whose_positions_are_in_doubt_is_refused(tmp_path, log, data, cause):
    with pytest.raises(InputError, match=cause):
        paparazzi(tmp_path, log, data)


@pytest.mark.parametrize("name", ["A.LOG", "A.DATA"])
def test_paparazzis_two_files_find_each_other_in_capitals(tmp_path, name):
    (tmp_path / "A.LOG").write_text(OLD_LOG)
    (tmp_path / "A.DATA").write_text(OLD_DATA)
    assert rows(open_logs([tmp_path / name]))[0, 3] == pytest.approx(245)


def test_a_data_file_alone_says_what_unit_it_was_read_in(tmp_path):
    assert "millimetres are assumed" in paparazzi(tmp_path, None, MODERN).notes[0]


def zipped():
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("flight.log", TEXT)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped(), r"archive \(zip\); unpack it"),
        (gzip.compress(TEXT.encode()), r"archive \(gzip\); unpack it"),
        (b"".join(raw for _, raw in sent(1, LEADER, 20)), "raw MAVLink.*give the .tlog"),
        (b"\xa3\x95\x80\x10\x1bGPOS" + bytes(90), "old PX4 log"),
        (b"ULogEnc\x01" + bytes(90), "encrypted PX4 log; decrypt"),
        (b"H Product:Blackbox flight data recorder\n", "INAV or Betaflight"),
        (b"2024-05-01 10:00:00.12: POS {TimeUS : 1}\n", "mavlogdump"),
        (b"7 ENERGY 79 11.1\n4 ALIVE 1,2,3\n7 PONG\n", "Ivy messages with no times; give the server's .data"),
        (b"t_s,aircraft,lat_deg\r\n1,1,43\r\n", "CSV"),
        (b'<?xml version="1.0"?>\n<gpx><trk/></gpx>', "GPX"),
        (b"format = 1\n[site]\n", "after --plan"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_kind_that_is_refused_is_named_with_what_to_do(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, content)


@pytest.mark.parametrize("which", ["text", "old text", "log", "data"])
def test_mutated_text_logs_open_or_are_refused(tmp_path, which):
    whole, count = {"text": TEXT, "old text": OLD_ARDUPILOT, "log": OLD_LOG, "data": OLD_DATA}[which], 0
    (tmp_path / "a.log").write_text(OLD_LOG)
    (tmp_path / "a.data").write_text(OLD_DATA)
    for mutant in mutants(whole.encode(), 60):
        with suppress(InputError):
            log = opened(tmp_path, mutant, "a.data" if which == "data" else "a.log")
            assert all(math.isfinite(each.t_s + sum(each.position_m + each.velocity_mps)) for each in log.samples())
            count += bool(list(log.snapshots(every_s=log.duration_s / 3)))
    assert count > 5
