"""Flies real Paparazzi firmware, in two simulators that you have launched and left to level off at standby.

Build them from the coordination branch, with the EasyStar model and docs/paparazzi-flight-plan.xml.

It takes seven minutes. Opt in with GCS_PAPARAZZI="ID:UDP_PORT:GENERATED_FOLDER,ID:UDP_PORT:GENERATED_FOLDER".
"""

import os
import subprocess

import numpy as np
import pytest

from gcs.autopilots.paparazzi.recipes.recipe import dictionary_of
from gcs.autopilots.paparazzi.wire.transports import Pprz
from gcs.logs.reader import McapLog
from gcs.plan.loading import load_plan
from scripts.harness import measure
from scripts.harness.plans import CIRCLE, write_plan
from scripts.harness.processes import GCS

AIRCRAFT = os.environ.get("GCS_PAPARAZZI")
pytestmark = pytest.mark.skipif(not AIRCRAFT, reason="set GCS_PAPARAZZI to two running Paparazzi simulators")

FLIGHT_S, JUDGED_S = 400, 150


def test_two_aircraft_hold_a_quarter_lap_on_a_circle(tmp_path):
    fleet = []
    for text, offset in zip(AIRCRAFT.split(","), ("pi/2", 0), strict=True):
        id_, port, folder = text.split(":", 2)
        own = {"id": int(id_), "link": f"udpin:127.0.0.1:{port}", "offset": offset, "paparazzi": {"folder": folder}}
        fleet.append({"airframe": "paparazzi-easystar", **own})
    plan = write_plan(tmp_path, fleet, CIRCLE)
    fly = ["fly", plan, "--headless", "--engage", "--duration", str(FLIGHT_S), "--log", "flight.mcap"]
    with (tmp_path / "said.txt").open("w") as said:
        subprocess.run([*GCS, *fly], cwd=tmp_path, check=True, stdout=said)
    subprocess.run([*GCS, "export", "flight.mcap", "-o", "flight.csv"], cwd=tmp_path, check=True)

    # phi is the firmware's own figure, straight from the recorded bytes; the edge error is from GPS positions.
    transport, phis_m = Pprz(dictionary_of(load_plan(plan).aircraft[fleet[0]["id"]])), {}
    for t_s, direction, packet in McapLog(tmp_path / "flight.mcap").traffic():
        for envelope in transport.feed(packet.data) if direction == "down" else ():
            if envelope.message_id == 75 and FLIGHT_S - JUDGED_S <= t_s <= FLIGHT_S:
                phis_m.setdefault(envelope.sender, []).append(np.linalg.norm(transport.open(envelope)["phi"]))
    tracks = measure.read_tracks(tmp_path / "flight.csv", FLIGHT_S - JUDGED_S, FLIGHT_S)
    leader, follower = (measure.on_one_clock(tracks)[entry["id"]] @ [1, 1j, 0] for entry in fleet)
    phi_m, edge_rad = max(map(measure.rms, phis_m.values())), measure.rms(np.angle(leader / follower / 1j))
    print(
        f"phi {phi_m:.2f} m, edge {edge_rad:.4f} rad, {measure.off_curve_m(tracks, measure.circle):.2f} m off the curve"
    )
    assert len(phis_m) == 2
    assert phi_m <= 2
    assert 120 * edge_rad <= 1
    assert measure.off_curve_m(tracks, measure.circle) <= 1
