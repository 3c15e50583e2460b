"""The commands as a user runs them."""

import csv
import json
import math
import os
import re
import signal
import socket
from pathlib import Path

import pytest

from gcs.logs.reader import McapLog
from gcs.station.fleet.state import Sample
from scripts.harness.plans import CIRCLE, EIGHT, stack, write_plan
from scripts.harness.processes import GCS, free_port, gcs

QUICK = ["--speed", "max", "--duration"]


@pytest.mark.long
def test_with_no_display_it_rehearses_in_the_terminal_and_always_keeps_a_log(tmp_path):
    run = gcs(tmp_path, "sitl", "lissajous", *QUICK, 70)
    assert run.returncode == 0
    assert "no display" in run.stderr
    assert re.search(r"path error of 2: [\d.]+ m\n +coordination error of 1-2", run.stdout)
    log = Path(re.search(r"Log: (.*)", run.stdout)[1])
    assert gcs(tmp_path, "export", log, "-o", "flight.csv").returncode == 0
    with (tmp_path / "flight.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["w1"], rows[0]["phi_up_m"], rows[-1]["w2"]) == ("", "", "")
    last = {key: float(value) for key, value in rows[-1].items() if value}
    assert last["east_m"] - last["phi_east_m"] == pytest.approx(225 * math.cos(last["w1"]), abs=0.01)


@pytest.mark.long
def test_the_check_allows_for_signatures_when_asked(tmp_path):
    plain, signed = (
        json.loads(gcs(tmp_path, "check", "lissajous", "--json", *flags).stdout)["links"][0]
        for flags in ([], ["--signed"])
    )
    assert signed["up_bytes_per_s"] == pytest.approx(plain["up_bytes_per_s"] + 13 * plain["up_frames_per_s"])


def test_the_check_gives_a_narrow_links_two_report_intervals_in_json(tmp_path):
    calm_s, busy_s = json.loads(gcs(tmp_path, "check", "one-radio", "--json").stdout)["links"][0]["digests_every_s"]
    assert 0 < busy_s <= calm_s < 2


@pytest.mark.long
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sitl", "lisajous"], "did you mean 'lissajous'"),
        (["sitl", "plan.toml"], "plan.toml: shape.radious_m: unknown key; did you mean 'radius_m'"),
        (["sitl", "torus", "--speed", "nan"], "--speed"),
        (["sitl", "torus", "--duration", "-1"], "above 0"),
        (["sitl", "torus", "--log", "plan.toml"], "never overwritten"),
        (["fly", "lissajous-paparazzi"], "aircraft[1].link: is missing"),
        (["fly", "torus", "--forward", "qgc"], "unknown kind of link"),
    ],
)
def test_bad_input_gives_status_2_and_no_traceback(tmp_path, arguments, message):
    before = write_plan(tmp_path, shape=CIRCLE | {"radious_m": 3}).read_text()
    run = gcs(tmp_path, *arguments)
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr
    assert "Traceback" not in run.stderr
    assert (tmp_path / "plan.toml").read_text() == before


@pytest.mark.long
def test_a_no_go_fails_the_check_and_is_rehearsed_all_the_same(tmp_path):
    plan = write_plan(tmp_path, stack(2, airframe="arduplane-sitl"), EIGHT)
    run = gcs(tmp_path, "check", plan, "--json")
    assert (run.returncode, json.loads(run.stdout)["verdict"]) == (1, "no-go")
    run = gcs(tmp_path, "sitl", plan, "--headless", *QUICK, 20)
    assert run.returncode == 0
    assert "rehearsing it anyway" in run.stderr
    assert "Engaged at" in run.stdout


@pytest.mark.long
@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and signals")
def test_sim_and_fly_work_over_udp_tcp_and_serial_with_signing_and_survive_being_unplugged(processes):
    folder, port = processes.folder, free_port()
    links = [
        f"udpin:{port}",
        f"udpin:{port}",
        f"tcp:{free_port(socket.SOCK_STREAM)}",
        f"serial:{folder}/radio",
        f"udpout:{free_port()}",
    ]
    fleet = [entry | {"link": link} for entry, link in zip(stack(5), links)]
    fleet[2]["guidance"] = "ground"
    plan, key = write_plan(folder, fleet), folder / "key"
    key.touch(0o600)
    key.write_text("a1" * 32)
    sim = processes.gcs("sim", plan, "--key-file", key)
    fly = processes.gcs("fly", plan, "--headless", "--engage", "--log", "flight.mcap", "--key-file", key)
    fly.wait_for(": engaged", times=5)
    fly.wait_for("Forming up: ")  # it gives a distance only once every aircraft has reported its w
    sim.send_signal(signal.SIGINT)
    assert sim.wait() == 0
    assert sim.said.count("ended in GUIDED") == 5
    fly.wait_for(": link lost", times=5)
    processes.gcs("sim", plan, "--key-file", key)
    fly.wait_for(": link back", times=5)
    fly.send_signal(signal.SIGINT)
    assert fly.wait() == 0
    log = McapLog(folder / "flight.mcap")
    assert {sample.aircraft for sample in log.read(Sample) if sample.w} == {1, 2, 3, 4, 5}
    assert not any(b"\xa1" * 32 in packet.data for _, _, packet in log.traffic())
    assert "a1a1a1" not in json.dumps(log.openings[0].plan)


@pytest.mark.long
def test_fly_will_not_engage_on_a_no_go_and_links_names_who_is_heard(processes):
    link = f"udpin:127.0.0.1:{free_port()}"
    plan = write_plan(processes.folder, stack(1, link=link), CIRCLE | {"radius_m": 10})
    sim = processes.gcs("sim", plan)
    sim.wait_for("ready")
    assert "aircraft 1 (ArduPilot)" in gcs(processes.folder, "links", link).stdout
    run = gcs(processes.folder, "fly", plan, "--headless", "--engage", "--duration", 9)
    assert run.returncode == 1
    assert "Not engaged.\n  no-go: aircraft 1: the turn of 10 m" in run.stdout


@pytest.mark.long
def test_links_names_paparazzi_aircraft(processes):
    link = f"udpin:127.0.0.1:{free_port()}"
    processes.gcs("sim", write_plan(processes.folder, stack(1, airframe="paparazzi-wing", link=link))).wait_for("ready")
    assert "aircraft 1 (Paparazzi)" in gcs(processes.folder, "links", link, "--duration", 1.5).stdout


@pytest.mark.long
def test_stock_paparazzi_aircraft_are_flown_over_an_ivy_bus(processes):
    pytest.importorskip("ivy.ivy")
    plan = write_plan(processes.folder, stack(2, airframe="paparazzi-stock", link=f"ivy:127.255.255.255:{free_port()}"))
    processes.gcs("sim", plan).wait_for("ready")
    fly = processes.gcs("fly", plan, "--headless", "--engage")
    fly.wait_for(": engaged", times=2)
    fly.wait_for(" m to go")


@pytest.mark.long
def test_the_onboard_companion_finds_its_autopilot_and_needs_no_qt(processes):
    link = f"udpin:127.0.0.1:{free_port()}"
    processes.gcs("sim", write_plan(processes.folder, stack(1, link=link, guidance="ground")))
    onboard = processes.start([GCS[0], "-X", "importtime", *GCS[1:], "onboard", "--link", link])
    onboard.wait_for("serving aircraft 1")
    assert "gcs.companion.guidance_loop" in onboard.said
    assert "PyQt" not in onboard.said
