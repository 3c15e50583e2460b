"""An error in the station or a companion, a computer that would sleep, and a console that is closed."""

import signal
import socket
import sys

import pytest

from gcs.errors import GcsError
from gcs.guidance.route import Route
from gcs.links.packet import Packet
from gcs.logs.display import headline
from gcs.plan.loading import plan_to_data
from gcs.plan.sitl import Fault
from gcs.runtime.awake import staying_awake
from gcs.runtime.flight import Flight
from gcs.runtime.requests import ChangePlan
from gcs.station.commands.commander import Commander
from gcs.station.monitors.airspace import Airspace
from gcs.station.monitors.alerts import Alerts
from gcs.station.station import Options, Station
from scripts.harness.exits import polygon
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack, write_plan
from scripts.harness.processes import free_port


class Guarded(Watched):
    """Its ticks are run as a flight's are."""

    def __init__(self, guidance="onboard"):
        super().__init__(make_plan(polygon(3, 50, guidance=guidance), formation={"min_separation_m": 12}))
        self.survive_errors()
        self.station.tick = self._guarded_tick
        self.fly(120)

    def _guarded_tick(self, now_s):
        for job in self.station.jobs(now_s):
            self.guarded(job)
        return self.station.outgoing()


def broken(*_, **__):
    raise KeyError("unforeseen")


@pytest.mark.long
def test_one_error_holds_the_fleet_and_the_station_goes_on_but_engages_nothing():
    flight = Guarded()
    flight.station.alerts.update = broken
    del flight.fly(0.3).station.alerts.update
    banner = headline(flight.fly(80).order("engage").fly(5).station.snapshot)[1]
    assert banner.startswith(
        "the station had an internal error, so all aircraft are held; land them. "
        "The error was KeyError('unforeseen') in broken"
    )
    assert (flight.phases, [flight.mode(id_) for id_ in (1, 2, 3)]) == (["holding"] * 3, ["GUIDED"] * 3)
    assert (flight.judge.breaches, len(flight.said("all aircraft are held"))) == ([], 1)


@pytest.mark.long
@pytest.mark.parametrize("guidance", ["onboard", "ground"])
@pytest.mark.parametrize("part", [(Airspace, "keep_apart"), (Commander, "tick"), (Alerts, "update")])
def test_an_error_that_keeps_coming_stops_the_station_once_the_exits_can_do_without_it(part, guidance, monkeypatch):
    flight = Guarded(guidance)
    monkeypatch.setattr(*part, broken)
    with pytest.raises(GcsError, match="the station has stopped, and each aircraft now flies its own exit"):
        flight.fly(40)
    flight.inject(Fault(kind="station", at_s=0))
    assert (flight.fly(80).mode(1), flight.mode(2), flight.mode(3)) == ("RTL",) * 3
    assert flight.judge.breaches == []


@pytest.mark.long
def test_after_an_error_in_a_companion_the_station_flies_its_exit():
    flight = Guarded()
    flight.world.aircraft[2].companion.program.loop.step = broken
    assert flight.fly(80).said("aircraft 2: steering ended: its companion had an internal error")
    assert flight.said("aircraft 2: backup guidance is steering it to its holding circle")
    assert (flight.phases, flight.judge.breaches) == (["formation", "holding", "formation"], [])
    flight.assert_circles(2, flight.fallback_m(2))


@pytest.mark.parametrize(("outcome", "warned"), [("WAKEPY_FAKE_SUCCESS", False), ("WAKEPY_FORCE_FAILURE", True)])
def test_a_computer_that_cannot_be_kept_awake_is_a_warning(monkeypatch, outcome, warned):
    monkeypatch.setenv(outcome, "1")
    station = Station(make_plan())
    with staying_awake(station):
        assert ("cannot keep this computer awake" in str(station.take_records())) == warned


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="it has no hang-up")
def test_a_closed_console_holds_the_fleet_and_quits(processes, tmp_path):
    plan = write_plan(tmp_path, stack(1, link=f"udpin:127.0.0.1:{free_port()}"))
    processes.gcs("sim", plan)
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup, the station would inherit its ignoring
    station = processes.gcs("fly", plan, "--headless", "--engage", "--log", "flight.mcap")
    signal.signal(signal.SIGHUP, before)
    station.wait_for(": engaged")
    station.send_signal(signal.SIGHUP)
    assert station.wait(60) == 0
    assert "hold: going to its holding circle" in station.said


def test_an_edit_whose_check_fails_is_refused_aloud_and_the_old_plan_stays(monkeypatch):
    flight = Watched(plan := make_plan(stack(1)))
    monkeypatch.setattr("gcs.runtime.session.check_plan", broken)
    edit = flight.submit(ChangePlan(plan_to_data(make_plan(stack(1, shift_m=[0, 0, 10])))))
    assert flight.wait(edit).status == "refused"
    assert flight.fly(0.1).said("the new plan could not be checked, and was not uploaded: KeyError('unforeseen')")
    assert flight.station.plan is plan


def break_ground_guidance(flight, monkeypatch, times):
    """Make the guidance law raise that many times, when a received frame drives it for aircraft 2."""
    receive = flight.station.receive
    jet = Route.jet
    left = [None] * times

    def failing_jet(*arguments):
        if left and flight.state(2).heard_at_s == receiving_at_s:
            left.pop()
            broken()
        return jet(*arguments)

    def receiving(packet, now_s):
        nonlocal receiving_at_s
        receiving_at_s = now_s
        with monkeypatch.context() as patch:
            if packet.link == flight.station.plan.aircraft[2].link:
                patch.setattr(Route, "jet", failing_jet)
            return receive(packet, now_s)

    receiving_at_s = None
    flight.station.receive = receiving


@pytest.mark.long
@pytest.mark.parametrize("times", [1, 100_000])
def test_an_error_in_ground_guidance_holds_the_fleet_with_an_alarm_and_each_reaches_its_circle(monkeypatch, times):
    flight = Guarded("ground")
    break_ground_guidance(flight, monkeypatch, times)
    assert flight.fly(1).phases == ["holding"] * 3
    assert flight.station.snapshot.alerts[0].code == "station.internal_error"
    flight.fly(80).assert_circles(2, flight.fallback_m(2))
    assert ([flight.mode(id_) for id_ in (1, 2, 3)], flight.station.busy) == (["GUIDED"] * 3, False)
    assert flight.judge.breaches == []


def test_noise_on_a_link_is_no_internal_error():
    flight = Watched(make_plan(stack(1, guidance="ground"))).engaged()
    flight.survive_errors()
    flight.station.receive(
        Packet(flight.station.plan.aircraft[1].link, "", b"\xfd\x09" + bytes(range(256))), flight.now_s
    )
    assert (flight.fly(2).phases, flight.station.snapshot.alerts) == (["formation"], [])


@pytest.mark.parametrize(("own", "code"), [(True, "station.internal_error"), (False, "link.frame_skipped")])
def test_in_a_flight_only_a_failed_frame_on_an_aircrafts_link_is_an_alarm(own, code):
    ports = {True: free_port(), False: free_port()}
    plan = make_plan(stack(1, link=f"udpin:127.0.0.1:{ports[True]}"))
    flight = Flight(plan, Options(forwards=[f"udpin:127.0.0.1:{ports[False]}"]), [], None)
    codes = set()
    flight.listeners.append(lambda record: codes.add(getattr(record, "code", None)))
    flight.station.receive = broken
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for _ in range(6):
            sender.sendto(b"frame", ("127.0.0.1", ports[own]))
            flight.step()
    flight.close()
    assert codes & {"station.internal_error", "link.frame_skipped"} == {code}
