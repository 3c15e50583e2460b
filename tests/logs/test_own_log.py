import json
from collections import Counter

import pytest
from mcap.reader import make_reader
from mcap.writer import Writer
from pydantic_core import to_json

from gcs.errors import InputError
from gcs.logs import records
from gcs.logs.opening import open_logs
from gcs.logs.reader import McapLog
from gcs.logs.recorder import Recorder
from gcs.logs.records import LOG_FORMAT, Opening, OperatorCommand, encode
from gcs.runtime.rehearsal import Rehearsal
from gcs.station.fleet.state import Event, Sample, Snapshot
from scripts.harness.plans import CIRCLE, make_plan, stack
from tests.logs.recordings import encoded, record


def test_a_replay_gives_exactly_what_was_computed_live(flown):
    log = open_logs([flown.path])
    assert encoded(log.snapshots()) == encoded(flown.of(Snapshot))
    assert encoded(log.samples()) == encoded(sorted(flown.of(Sample), key=lambda sample: sample.t_s))
    assert (log.events, log.operator_commands) == (flown.of(Event), flown.of(OperatorCommand))
    assert log.plan_at(50).file == flown.rehearsal.station.plan.file
    assert (log.kind, log.damage, log.estimated) == ("rehearsal", [], False)
    assert log.duration_s == pytest.approx(130, abs=0.2)


def test_seeking_in_either_direction_gives_what_the_operator_saw(flown):
    log, shown = open_logs([flown.path]), flown.of(Snapshot)
    for t_s in (100.0, 3.3, shown[200].t_s, 1e9):
        assert encoded([log.snapshot_at(t_s)]) == encoded([each for each in shown if each.t_s <= t_s][-1:])
    assert log.snapshot_at(-1) is None
    assert encoded(log.snapshots(shown[50].t_s, shown[150].t_s, every_s=5)) == encoded(shown[50:151:25])


@pytest.mark.long
def test_each_plan_holds_from_when_it_was_flown(tmp_path):
    def change(rehearsal):
        rehearsal.run(10)
        rehearsal.change_plan(make_plan(shape=CIRCLE | {"radius_m": 150}, name="Wider"))

    log = open_logs([record(make_plan(), tmp_path / "a.mcap", 75, meanwhile=change).path])
    assert [log.plan_at(t_s).name for t_s in (0, 9, 20, 75)] == ["test", "test", "Wider", "Wider"]
    assert [plan.name for plan in log.plans()] == ["test", "Wider"]


def test_the_official_reader_finds_the_plan_the_actions_the_fleet_and_every_byte(tmp_path):
    crossed = {"up": b"", "down": b""}

    def tap(rehearsal):
        send, receive = rehearsal.world.send, rehearsal.station.receive

        def sent(packet, now_s):
            crossed["up"] += packet.data
            send(packet, now_s)

        def received(packet, now_s):
            crossed["down"] += packet.data
            return receive(packet, now_s)

        rehearsal.world.send, rehearsal.station.receive = sent, received

    recorded = record(make_plan(), tmp_path / "a.mcap", 12, meanwhile=tap)
    logged, topics, last = {"up": b"", "down": b""}, Counter(), {}
    with recorded.path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        for schema, channel, message in reader.iter_messages(log_time_order=False):
            topics[channel.topic] += 1
            if channel.topic.startswith("/link/"):
                logged[channel.metadata["direction"]] += message.data
            else:
                last[channel.topic] = json.loads(message.data)
                assert (channel.message_encoding, schema.encoding) == ("json", "jsonschema")
                assert json.loads(schema.data)["properties"].keys() == last[channel.topic].keys()
                assert b"$ref" not in schema.data
        assert reader.get_summary().statistics.message_count == topics.total()
    assert logged == crossed
    assert min(map(len, logged.values())) > 3000
    assert last["/plan"]["plan"]["file"]["shape"]["radius_m"] == 120
    assert last["/operator"]["verb"] == "engage"
    assert topics["/fleet"] == len(recorded.of(Snapshot))
    assert topics["/aircraft/1"] + topics["/aircraft/2"] == len(recorded.of(Sample))


def test_an_existing_log_is_never_overwritten(brief):
    before = brief.path.read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        Recorder(brief.path, 0.0)
    assert brief.path.read_bytes() == before


def test_a_newer_format_is_refused_whatever_else_it_changed(tmp_path):
    recorder = Recorder(tmp_path / "new.mcap", 1.8e9)
    recorder.record(Opening(0, 0, "", 0, None, {}), json.dumps({"format": LOG_FORMAT + 1, "all": "else"}).encode())
    recorder.close()
    with pytest.raises(InputError, match=f"format {LOG_FORMAT + 1} is newer.*upgrade gcs"):
        open_logs([recorder.path])


def test_a_record_that_makes_no_sense_is_counted_once(brief, tmp_path):
    recorder, (first, second, *_) = Recorder(tmp_path / "a.mcap", 1.8e9), brief.of(Snapshot)
    recorder.record(first, b'{"t_s": "soon"}')
    recorder.record(second, records.encode(second))
    recorder.close()
    reader = McapLog(recorder.path)
    assert [encoded(reader.read(Snapshot)) for _ in range(2)] == [encoded([second])] * 2
    assert reader.damage == ["skipped 1 records that could not be understood"]


def test_another_programs_mcap_is_named_as_such(tmp_path):
    with (tmp_path / "ros.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start()
        writer.add_message(writer.register_channel("/odom", "json", 0), 1, b"{}", 1)
        writer.finish()
    with pytest.raises(InputError, match="another program"):
        open_logs([tmp_path / "ros.mcap"])


def test_a_large_snapshot_encoded_in_pieces_is_the_same_json():
    snapshot = Rehearsal(make_plan(stack(30))).station.snapshot
    assert encode(snapshot) == to_json(snapshot, inf_nan_mode="null")
