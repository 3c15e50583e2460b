"""Paparazzi fleets for tests, and the folders that a build of a flight plan would leave."""

import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import tomli_w

from gcs.autopilots.paparazzi.firmware.simulated_build import simulated_build
from gcs.plan.loading import shipped
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, make_plan

OUR_FLIGHT_PLAN = (Path(__file__).parents[2] / "docs/paparazzi-flight-plan.xml").read_text()
LINK = {"latency_s": 0.075, "loss": 0.05}


def plain_flight_plan(exception=""):
    """As people write their own: a curve about a waypoint, at the height that Standby uses too."""
    settings = "gvf_parametric_3d_ellipse_par"
    arguments = f"WP_MIDDLE, {settings}.r, flight_altitude-ground_alt, rise, {settings}.alpha"
    return f"""<flight_plan max_dist_from_home="1500">
      <waypoints><waypoint name="HOME"/><waypoint name="STDBY"/><waypoint name="MIDDLE"/></waypoints>
      <variables><variable var="rise" min="0"/></variables>
      <blocks>
        <block name="Standby"><circle wp="STDBY" radius="nav_radius" alt="flight_altitude"/></block>
        <block name="Ellipse">{exception}<call fun="gvf_parametric_3D_ellipse_wp_delta({arguments})"/></block>
        <block name="Land"><circle wp="HOME" radius="50"/></block>
      </blocks>
    </flight_plan>"""


def write_build(folder, flight_plan, coordination=True):
    """The modules' settings, and the flight plan's own variables. Only those with a range are settings."""
    plan = ElementTree.fromstring(flight_plan)
    for number, block in enumerate(plan.iter("block")):
        block.set("no", str(number))
    names = [name for name in simulated_build(coordination).settings if not name.startswith("gcs_")]
    names += [each.get("var") for each in plan.iter("variable") if each.get("min")]
    folder.mkdir(parents=True)
    (folder / "settings.xml").write_text(f"<s>{''.join(f'<dl_setting var={name!r}/>' for name in names)}</s>")
    (folder / "flight_plan.xml").write_text(f"<dump>{ElementTree.tostring(plan, encoding='unicode')}</dump>")
    (folder / "aircraft.md5").write_text("5a" * 16)
    return str(folder)


def ring_plan(
    folder, offsets=("pi/2", 0), stock=False, flight_plan=None, airframe=(), entry=(), shape=CIRCLE, **tables
):
    """EasyStars, level on one circle. A key of `airframe` that is None is left out."""
    table = tomllib.loads(shipped("airframes")["paparazzi-easystar"].read_text())
    table |= ({"autopilot": "paparazzi-stock", "law_hz": 20} if stock else {}) | dict(airframe)
    (folder / "own.toml").write_text(tomli_w.dumps({key: value for key, value in table.items() if value is not None}))
    fleet = [{"id": n, "airframe": "own.toml", "offset": each, **dict(entry)} for n, each in enumerate(offsets, 1)]
    if flight_plan is not None:
        tables["paparazzi"] = tables.get("paparazzi", {}) | {
            "folder": write_build(folder / "build", flight_plan, not stock)
        }
    tables["formation"] = {"min_separation_m": 15, "graph": "cycle"} | tables.get("formation", {})
    return make_plan(fleet, shape, folder, **{"sitl": LINK} | tables)


def formed(plan, seed=1):
    flight = Watched(plan, seed)
    return flight.until(lambda: flight.figures.formed_at_s is not None, 500).fly(15)


def firmware(flight, id_):
    return flight.world.aircraft[id_].firmware


def fastest_sink_mps(tracks):
    return max(float(-(np.diff(track[:, 3]) / np.diff(track[:, 0])).min()) for track in tracks.values())
