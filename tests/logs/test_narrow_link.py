"""Logs of a narrow radio, on which each companion's state reports take the place of its autopilot's streams."""

import numpy as np
import pytest

from gcs.logs.foreign.frame_table import stamped
from gcs.logs.foreign.tlog import tlog_frames
from gcs.logs.opening import open_logs
from gcs.logs.reader import McapLog
from gcs.logs.recorder import UP
from gcs.logs.report.debrief import Debrief
from gcs.logs.tlog_export import write_tlog
from gcs.station.fleet.state import Event, Severity
from gcs.wire.mavlink import Decoder, Encoder, Message
from gcs.wire.tunnel import unwrap
from scripts.harness.plans import CIRCLE, make_plan, stack
from scripts.harness.reports import WITHIN_M, disagreement_m, three_reports
from tests.logs.mutation import mutants
from tests.logs.recordings import record

ALARM = Event(20.0, Severity.ALARM, "separation", "a text that needs three chunks to carry it " * 2 + "whole", 2)


def plan():
    fleet = stack(3, 15, link="serial:/dev/ttyUSB0:57600", link_bytes_per_s=900)
    tables = {"sitl": {"latency_s": 0.06, "loss": 0.05}, "motion": {"velocity_mps": [1, 0]}}
    return make_plan(fleet, CIRCLE | {"radius_m": 70}, **tables)


@pytest.fixture(scope="module")
def narrow(tmp_path_factory):
    def alarmed(rehearsal):
        rehearsal.run(ALARM.t_s)
        rehearsal.publish(ALARM)

    return record(plan(), tmp_path_factory.mktemp("narrow") / "own.mcap", 150, meanwhile=alarmed).path


def overheard(own, path, both_ways=True):
    """What another station on the same radio would have recorded."""
    decoders = {True: Decoder(), False: Decoder()}
    with path.open("wb") as file:
        for t_s, direction, packet in McapLog(own).traffic():
            for frame in decoders[direction == UP].feed(packet.data) if both_ways or direction != UP else ():
                file.write(stamped(round(1e15 + t_s * 1e6), frame.raw))
    return path


def places(log):
    return sorted((each.aircraft, round(each.lat_deg, 7), round(each.lon_deg, 7)) for each in log.samples())


@pytest.mark.long
def test_our_log_its_tlog_and_both_give_one_report_with_the_stations_alarms(narrow):
    own, *others = three_reports(narrow, plan())
    assert " and held" in own.verdict.headline
    assert own.closest.distance_m == pytest.approx(own.truth.closest.distance_m, abs=0.15)
    for other in others:
        assert (other.verdict.level, other.estimated, disagreement_m(own, other)[0] < WITHIN_M) == ("warning", 0, True)
        alarms = [(each.topic, str(each)) for each in other.timeline if each.severity is Severity.ALARM]
        assert alarms == [(ALARM.topic, str(ALARM))]
    assert [each.link.loss for each in others[0].aircraft] == pytest.approx([0.05] * 3, abs=0.04)


@pytest.mark.parametrize("both_ways", [True, False])
def test_another_stations_tlog_of_raw_state_reports_has_every_position_and_w(narrow, tmp_path, both_ways):
    own, log = open_logs([narrow]), open_logs([overheard(narrow, tmp_path / "a.tlog", both_ways)], plan())
    assert (set(places(log)) >= set(places(own)), log.estimated, log.damage) == (True, False, [])
    assert log.snapshot_at(140).drift_m == pytest.approx(own.snapshot_at(140).drift_m, abs=0.5 if both_ways else 3)
    figures = Debrief(log).figures
    assert " and held" in figures.verdict.headline
    theirs = Debrief(own).figures
    assert figures.coordination_rms_m == pytest.approx(theirs.coordination_rms_m, abs=WITHIN_M)
    # Without the station's side, it is not known just where the shape was, nor how long a round trip took.
    assert disagreement_m(theirs, figures)[0] < (WITHIN_M if both_ways else 2)
    assert {each.link.round_trip_s is not None for each in figures.aircraft} == {both_ways}


def test_exporting_again_adds_nothing_and_a_state_report_gives_no_path_error_of_its_own(narrow, tmp_path):
    write_tlog(open_logs([overheard(narrow, tmp_path / "a.tlog")]), tmp_path / "b.tlog")
    write_tlog(log := open_logs([tmp_path / "b.tlog"]), tmp_path / "c.tlog")
    first, second = ([frame.raw for _, frame in tlog_frames(tmp_path / name)] for name in ("b.tlog", "c.tlog"))
    assert first == second
    assert {each.phi_m is None for each in log.samples() if each.w and each.t_s > 100} == {True}


def test_state_reports_that_make_no_sense_are_passed_over(narrow, tmp_path):
    frames = list(tlog_frames(overheard(narrow, tmp_path / "a.tlog")))
    sound = [(t_s, frame) for t_s, frame in frames if 60 < t_s < 70]
    with (tmp_path / "b.tlog").open("wb") as file:
        for seed, (t_s, frame) in enumerate(sound):
            file.write(stamped(round(1e15 + t_s * 1e6), frame.raw))
            for mutant in mutants(frame.payload[6:], 5, seed) if unwrap(frame) else ():
                message = Message(frame.message_id, (frame.payload[:6] + mutant)[:133])
                file.write(stamped(round(1e15 + t_s * 1e6), Encoder(frame.system, frame.component).encode(message)))
    samples = list(open_logs([tmp_path / "b.tlog"]).samples())
    assert len(samples) > 20
    assert np.isfinite([(each.t_s, *each.position_m) for each in samples]).all()
