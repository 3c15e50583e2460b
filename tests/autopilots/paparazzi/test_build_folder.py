"""What is taken from a build folder: by `gcs import`, by the check, and by --firmware. No simulator is run here."""

import math
import socket
import struct
from contextlib import closing

import pytest

from gcs.autopilots.paparazzi.firmware.options import navigation_hz
from gcs.autopilots.paparazzi.importing.writing import import_files
from gcs.autopilots.paparazzi.nps.modem import Modem, ModemPorts
from gcs.autopilots.paparazzi.nps.truth import Truth
from gcs.autopilots.paparazzi.traits import keys_of
from gcs.autopilots.paparazzi.wire.messages import Dictionary
from gcs.checks.findings import Level
from gcs.checks.preflight import check_plan
from gcs.errors import GcsError, InputError
from gcs.plan.loading import load_plan
from gcs.runtime.firmware.children import LoopbackPort, unused_port
from gcs.runtime.firmware.choice import choose_firmware
from gcs.runtime.firmware.timekeeping import FirmwareClock
from scripts.harness.paparazzi import OUR_FLIGHT_PLAN, write_build
from scripts.harness.plans import make_plan
from scripts.harness.processes import wait_until

AIRFRAME = """<airframe name="Test"><firmware name="fixedwing"/>
  <define name="NOMINAL_AIRSPEED" value="12."/><define name="H_CTL_ROLL_MAX_SETPOINT" value="0.7"/>
</airframe>"""
MAKEFILE = """AC_ID={id_}
ifeq ($(TARGET), ap)
{ap}
endif # end of target 'ap'
ifeq ($(TARGET), nps)
{nps}
MODEM_PORT_IN ?= 4243
MODEM_PORT_OUT ?= 4242
endif # end of target 'nps'
"""


def build(home, id_, ap="", nps="", coordination=True, usual_hz=4):
    folder = home / f"var/aircrafts/Wing{id_}"
    write_build(folder, OUR_FLIGHT_PLAN, coordination)
    files = {
        folder / "Makefile.ac": MAKEFILE.format(id_=id_, ap=ap, nps=nps),
        folder / "conf/airframes/mine/wing.xml": AIRFRAME,
        folder / "ap/generated/airframe.h": "",
        folder / "nps/simsitl": "Wing_NPS Ready --fg_port_in",
        home / "sw/airborne/firmwares/fixedwing/autopilot_static.h": f"#define NAVIGATION_FREQUENCY {usual_hz}\n",
    }
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o755)
    return folder


def plan_of(folders, airframe="paparazzi-wing", **tables):
    fleet = [
        {"id": id_, "airframe": airframe, "offset": id_, "paparazzi": {"folder": str(folder)}}
        for id_, folder in enumerate(folders, 1)
    ]
    return make_plan(fleet, **tables)


def imported(tmp_path, *paths):
    for path, text in import_files(paths, tmp_path / "out.toml")[0].items():
        path.write_text(text)
    return load_plan(tmp_path / "out.toml")


@pytest.mark.parametrize(
    ("ap", "rate_hz"),
    [
        ("", 4),
        ("NAVIGATION_FREQUENCY ?= 20", 20),
        ("NAVIGATION_FREQUENCY = 16\nNAVIGATION_FREQUENCY ?= 20", 16),
        ("$(TARGET).CFLAGS += -DNAVIGATION_FREQUENCY=10.", 10),
        ("NAVIGATION_FREQUENCY = $(OTHER)", None),
    ],
)
def test_the_rate_is_that_of_the_boards_firmware(tmp_path, ap, rate_hz):
    assert navigation_hz(build(tmp_path, 1, ap, nps="NAVIGATION_FREQUENCY = 50")) == rate_hz


@pytest.mark.parametrize(("coordination", "autopilot"), [(True, "paparazzi"), (False, "paparazzi-stock")])
def test_an_import_of_build_folders_has_their_ids_firmware_and_rate(tmp_path, coordination, autopilot):
    folders = {id_: build(tmp_path, id_, coordination=coordination, usual_hz=8) for id_ in (4, 7)}
    plan = imported(tmp_path, *folders.values())
    assert {id_: keys_of(each).folder for id_, each in plan.aircraft.items()} == folders
    assert (plan.aircraft[4].airframe.autopilot, plan.aircraft[4].airframe.law_hz) == (autopilot, 8)


def test_folders_that_do_not_belong_together_are_refused(tmp_path):
    first = build(tmp_path, 1)
    (tmp_path / "pair.json").write_text('{"ids": [2, 3], "topology": [[1], [-1]], "desired_intervehicle_w": [1]}')
    for other, words in (
        (first, "its own ac_id"),
        (build(tmp_path, 2, coordination=False), "another firmware"),
        (tmp_path / "pair.json", "not among the formation's ids"),
        (tmp_path, "has no settings.xml"),
    ):
        with pytest.raises(InputError, match=words):
            imported(tmp_path, first, other)


def test_the_check_refuses_another_rate_than_the_builds_and_names_its_kind(tmp_path):
    folder = build(tmp_path, 1)
    assert check_plan(plan_of([folder])) == []
    found = {each.code: each for each in check_plan(plan_of([folder], "paparazzi-stock"))}
    assert found["autopilot.wrong_law_rate"].level is Level.NO_GO
    assert "law_hz = 4" in found["autopilot.wrong_law_rate"].text
    assert "autopilot.coordination_unused" in found


def test_each_simulator_flies_the_aircraft_that_it_was_built_for(tmp_path):
    folders = [build(tmp_path, id_, nps=f"MODEM_PORT_IN = 500{id_}\nMODEM_PORT_OUT = 600{id_}") for id_ in (1, 2, 3)]
    choice = choose_firmware(plan_of(folders), [folders[2] / "nps/simsitl", folders[0] / "nps/simsitl"], None, 1)
    assert {id_: each.binary.parent.parent for id_, each in choice.builds.items()} == {1: folders[0], 3: folders[2]}
    assert "aircraft 2: flown by our own model" in choice.notes[0]


@pytest.mark.parametrize(
    ("nps", "in_plan", "speed", "faults", "words"),
    [
        ("", 2, 1, [], "uses UDP port 4242, as aircraft 1 does"),
        ("MODEM_HOST = 192.0.2.255", 2, 1, [], "sends its telemetry to 192.0.2.255"),
        ("MODEM_PORT_IN = $(AC_ID)", 2, 1, [], "MODEM_PORT_IN is not a port"),
        ("", 1, 1, [], "simulator of no aircraft in the plan"),
        ("", 2, 8, [], "from 1 to 4"),
        ("MODEM_PORT_IN = 5\nMODEM_PORT_OUT = 6", 2, 1, [{"kind": "gps", "aircraft": 1, "at_s": 9}], "its sensors"),
    ],
)
def test_a_simulator_that_cannot_fly_the_plan_is_refused(tmp_path, nps, in_plan, speed, faults, words):
    folders = [build(tmp_path, 1), build(tmp_path, 2, nps=nps)]
    plan = plan_of(folders[:in_plan], sitl={"fault": faults})
    with pytest.raises(InputError, match=words):
        choose_firmware(plan, [each / "nps/simsitl" for each in folders], None, speed)


def test_a_modem_port_in_use_is_named():
    with closing(LoopbackPort()) as taken, pytest.raises(GcsError, match="is in use"):
        Modem(ModemPorts(unused_port(), taken.number), Dictionary.built_in(), version_1=False)


def test_the_truth_and_the_wind_have_flightgears_layouts():
    frame = make_plan().frame
    lat_deg, lon_deg, msl_m = frame.to_geodetic(100, -50, 60)
    state = struct.pack("=2I2d7fI4fI", 8, 0, math.radians(lon_deg), math.radians(lat_deg), msl_m, *[0] * 11, 1000)
    with closing(LoopbackPort()) as port, socket.socket(type=socket.SOCK_DGRAM) as simulator:
        truth = Truth(port, frame, FirmwareClock(1))
        simulator.bind(("127.0.0.1", int(truth.arguments[-1])))
        simulator.sendto(state + bytes(40), ("127.0.0.1", port.number))
        wait_until(lambda: truth.read(0.0) or truth.latest_m)
        truth.set_wind((3.0, -1.0, 0.5))
        assert struct.unpack("=d5fI", simulator.recv(99))[1:4] == (-1, 3, -0.5)
    assert truth.position_m(0.0) == pytest.approx((100, -50, 60), abs=0.01)
