"""The station and a companion against our model of PX4. tests/firmware has the flights that real PX4 flies too."""

import pytest

from gcs.autopilots.px4 import messages
from gcs.autopilots.px4.messages import Mode
from gcs.checks.exits.judging import planned_failsafes
from gcs.checks.preflight import check_plan
from gcs.formats.parameter_files import read_parameters
from gcs.plan.loading import load_plan
from gcs.sim.world import World
from gcs.station.fleet.status import AircraftStatus
from gcs.station.links.network import Options
from gcs.station.setup.session import SetupSession
from gcs.station.station import Station
from gcs.wire.mavlink import Decoder, mav
from gcs.wire.signing import Signer
from scripts.harness.exits import fly_exits, polygon
from scripts.harness.plans import CIRCLE, make_plan, stack
from scripts.harness.px4 import Px4Flight, plan_named


def px4s(count=1, sitl=None, formation=None, **entry):
    fleet = stack(count, 22, airframe="px4-wing", **entry)
    return make_plan(
        fleet, formation={"min_separation_m": 10} | (formation or {}), sitl={"latency_s": 0.05} | (sitl or {})
    )


def idle(**parameters):
    return Px4Flight(px4s(sitl={"parameters": parameters} if parameters else None), engage=False).fly(15)


def checked(plan, signed=False):
    return "\n".join(f"{each.level}: {each}" for each in check_plan(plan, signed))


def test_as_gcs_setup_leaves_it_there_is_nothing_to_say_even_at_its_default_byte_rate():
    flight = Px4Flight(px4s(2, guidance="ground"), engage=False).fly(15)
    assert (flight.findings, flight.autopilot(1).parameters["MAV_0_RATE"]) == ("", 1200)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("MAV_FWDEXTSP", 0), ("COM_OBL_RC_ACT", 0), ("COM_OBL_RC_ACT", 5), ("COM_OF_LOSS_T", 1), ("NAV_DLL_ACT", 0),
        ("COM_FAIL_ACT_T", 5), ("GF_ACTION", 2), ("GF_MAX_HOR_DIST", 0), ("RTL_TYPE", 2), ("RTL_LAND_DELAY", 0),
        ("RTL_DESCEND_ALT", 30), ("NPFG_PERIOD", 20), ("FW_AIRSPD_TRIM", 15), ("FW_AIRSPD_MIN", 11),
        ("FW_T_SINK_R_SP", 1),
    ],
)  # fmt: skip
def test_a_parameter_that_would_lose_the_aircraft_is_a_no_go(name, value):
    assert f"no-go: aircraft 1: {name} is {value}; set it to" in idle(**{name: value}).findings


def test_a_slow_port_and_one_that_does_not_forward_are_named():
    assert "raise MAV_n_RATE" in idle(MAV_0_RATE=150).fly(15).findings
    assert "only if MAV_n_FORWARD is 1" in idle(MAV_1_FORWARD=0).findings


def test_a_stored_fence_will_do_and_a_stored_mission_will_not():
    flight = idle(GF_MAX_HOR_DIST=0)
    flight.autopilot(1).stored |= {mav.MAV_MISSION_TYPE_FENCE: 4, mav.MAV_MISSION_TYPE_MISSION: 7}
    assert flight.fly(35).findings == (
        "no-go: aircraft 1: has a mission, and a return may go to its landing; clear it until it is released"
    )


def test_returns_that_would_meet_are_found_from_the_real_settings():
    plan = px4s(2, sitl={"parameters": {"RTL_RETURN_ALT": 100, "RTL_DESCEND_ALT": 100}})
    assert (
        "may come within 0.0 m, and the minimum is 10 m; land, and run gcs setup"
        in Px4Flight(plan, engage=False).fly(30).findings
    )


def test_the_check_flies_the_radii_that_gcs_setup_writes():
    flight = Px4Flight(plan := px4s(fallback_radius_m=62.4), engage=False).fly(15)
    planned = planned_failsafes(plan)[1]
    assert (planned.return_radius_m, planned.level_return.radius_m) == (62, 62)
    assert flight.driver(1).failsafe_for(plan) == planned


def test_it_is_not_taken_from_another_program_nor_from_a_pilots_mode():
    flight = idle()
    for _ in range(10):
        flight.slip_in(1, messages.attitude(1, 0, 0, 0.8), messages.set_mode(1, Mode.OFFBOARD)).fly(0.3)
    assert "is in OFFBOARD for another program" in flight.findings
    assert "is in POSITION; its safety pilot hands over" in flight.inject_now("takeover", 1).fly(2).findings


@pytest.mark.parametrize("verb", ["engage", "return", "hold"])
@pytest.mark.parametrize("before_s", [0.05, 0.4, 0.9])
def test_a_pilot_who_took_over_since_the_last_heartbeat_is_not_overruled(verb, before_s):
    flight = Px4Flight(px4s()).steered().order("hold").settled()
    flight.fly(-flight.now_s % 1 + 1.05).inject_now("takeover", 1).fly(before_s).order(verb).fly(6)
    assert flight.modes[1][-2:] == ["HOLD", "POSITION"]


def test_a_pilot_who_selects_hold_keeps_it_where_it_is():
    flight = Px4Flight(px4s(fallback_m=[400, 0, 60])).steered().fly(20).slip_in(1, messages.set_mode(1, Mode.HOLD))
    centre_m = flight.body(1).position_m
    flight.fly(3).order("hold").fly(40).assert_circles(1, centre_m, within_m=3)
    assert flight.phases == [AircraftStatus.RELEASED]


def test_a_refusal_in_the_second_acknowledgement_fails_the_engagement():
    flight = idle()
    flight.blocks = lambda packet, frame: frame.name == "SET_ATTITUDE_TARGET"
    assert flight.order("engage").fly(5).said("engage failed: the autopilot refused OFFBOARD")
    assert (flight.modes[1], flight.phases) == (["HOLD"], [AircraftStatus.STANDBY])


def test_engaging_that_is_called_off_ends_on_its_circle():
    flight = idle().order("engage")
    flight.until(lambda: flight.state(1).mode == "OFFBOARD").order("hold").settled().fly(90)
    flight.assert_circles(1, flight.fallback_m(1))
    assert flight.modes[1] == ["HOLD", "OFFBOARD", "HOLD"]


def test_it_can_be_engaged_again_in_the_middle_of_its_exit():
    flight = Px4Flight(px4s(fallback_m=[500, 0, 60])).steered().fly(20).order("hold").fly(10).order("engage").fly(20)
    assert (flight.modes[1], flight.phases, flight.alarms) == (["HOLD", "OFFBOARD"], [AircraftStatus.FORMATION], [])


@pytest.mark.long
def test_a_station_that_starts_during_an_exit_lets_it_finish_before_it_holds():
    flight = Px4Flight(px4s(fallback_m=[600, 0, 60], sitl={"parameters": {"COM_DL_LOSS_T": 30}})).steered().fly(20)
    flight.station = Station(flight.station.plan, Options(system_id=254, rehearsal=True))
    flight.fly(10).order("hold").until(lambda: flight.mode(1) != "OFFBOARD", 90)
    assert flight.mode(1) == "HOLD"
    assert flight.station.plan.aircraft[1].assignment.is_on_circle(flight.body(1).position_m)


@pytest.mark.long
def test_it_is_not_put_in_hold_before_the_rest_have_parted_though_its_curve_is_its_circle():
    fleet = stack(2, 22, airframe="px4-wing")
    fleet[0] |= {"fallback_m": [0, 0, 60], "fallback_radius_m": 120}
    fleet[1] |= {"fallback_m": [300, 0, 120]}
    flight = Px4Flight(make_plan(fleet, CIRCLE | {"direction": -1})).steered().fly(60).order("hold")
    separated_s = flight.station.plan.aircraft[1].assignment.exit.separated_s
    assert (separated_s > 10, flight.fly(separated_s - 1).mode(1), flight.fly(8).mode(1)) == (True, "OFFBOARD", "HOLD")


def test_a_speed_that_an_earlier_flight_left_trimmed_is_named():
    assert idle(FW_AIRSPD_TRIM=13.1).findings.startswith("warning: aircraft 1: FW_AIRSPD_TRIM is 13.1, not 12")


def test_a_failsafe_bars_engaging_until_it_is_back_on_its_circle():
    flight = Px4Flight(px4s(guidance="ground", fallback_m=[600, 0, 60])).steered().fly(20).inject_now("link", 1, 6)
    assert "no-go: aircraft 1: is in failsafe" in flight.fly(12).findings
    assert flight.fly(70).findings == ""


def test_a_return_ends_a_failsafe_so_that_no_stream_can_take_it_back():
    flight = Px4Flight(px4s(guidance="ground")).steered().inject_now("link", 1, 6).fly(12).order("return").fly(3)
    assert flight.slip_in(1, messages.attitude(1, 0, 0, 0.8)).fly(1).modes[1] == ["HOLD", "OFFBOARD", "RTL"]


@pytest.mark.parametrize(("for_s", "modes"), [(1.5, ["OFFBOARD"]), (3.5, ["OFFBOARD", "RTL"])])
def test_a_companion_that_stalls_goes_on_only_if_its_stream_is_unbroken(for_s, modes):
    flight = Px4Flight(px4s(formation={"rate_hz": 3})).steered().fly(10)
    computer, waiting = flight.world.aircraft[1].companion, []
    receive, step = computer.receive, computer.step
    computer.receive, computer.step = lambda data, now_s: waiting.append(data), lambda now_s: b""
    flight.fly(for_s)
    computer.receive, computer.step = receive, step
    flight.autopilot(1).receive(1, receive(b"".join(waiting), flight.now_s), flight.now_s)
    assert flight.fly(10).modes[1][1:] == modes


@pytest.mark.parametrize("seed", range(1, 7))
def test_the_station_stands_in_soon_enough_on_a_poor_link(seed):
    flight = Px4Flight(px4s(sitl={"loss": 0.3, "latency_s": 0.3}, formation={"rate_hz": 4}), seed).steered(120).fly(60)
    assert flight.inject_now("companion", 1).fly(5).modes[1][1:] == ["OFFBOARD"]


@pytest.mark.long
def test_the_station_nearly_always_stands_in_soon_enough_on_a_poor_link():
    plan = px4s(sitl={"loss": 0.3, "latency_s": 0.3}, formation={"rate_hz": 4})
    flights = (Px4Flight(plan, seed).steered(120).fly(60).inject_now("companion", 1).fly(5) for seed in range(1, 21))
    late = [flight.modes[1][1:] for flight in flights if flight.modes[1][1:] != ["OFFBOARD"]]
    assert late in [[["OFFBOARD", "RTL"]] * count for count in range(3)]  # one in twenty, over forty seeds


@pytest.mark.parametrize("also_on_time", [False, True], ids=["late", "repeated"])
def test_an_old_acknowledgement_does_not_keep_the_stream_going_past_its_time_out(also_on_time):
    flight = Px4Flight(px4s(guidance="ground")).steered().fly(5)
    receive, decoder, kept = flight.station.receive, Decoder(), []

    def keep_one(packet, now_s):
        if keeps := not kept and decoder.feed(packet.data)[0].name == "COMMAND_ACK":
            kept.append(packet)
        return [] if keeps and not also_on_time else receive(packet, now_s)

    flight.station.receive = keep_one
    flight.until(lambda: kept).inject_now("uplink", 1).fly(2)
    receive(kept[0], flight.now_s)
    flight.autopilot(1).ports[0].streams[mav.MAVLINK_MSG_ID_HEARTBEAT][1] = flight.now_s + 3  # nor is RTL heard of
    lapses_at_s = flight.autopilot(1).modes.failsafes.stream_at_s + 3
    flight.fly(4)
    last_s = max(at_s for at_s, _, frame in flight.uplinked if frame.name == "SET_POSITION_TARGET_GLOBAL_INT")
    assert lapses_at_s - 1 < last_s < lapses_at_s - 0.05


def test_the_station_does_not_stand_in_once_it_is_too_late():
    flight = Px4Flight(px4s()).steered().fly(10).inject_now("companion", 1)
    flight.blocks = lambda packet, frame: frame.name == "COMMAND_LONG"  # so that it learns of the return late
    flight.autopilot(1).ports[0].streams[mav.MAVLINK_MSG_ID_HEARTBEAT][1] = flight.now_s + 6
    assert flight.inject_now("downlink", 1, 3.1).fly(12).modes[1][1:] == ["OFFBOARD", "RTL"]


@pytest.mark.long
@pytest.mark.parametrize("guidance", ["onboard", "ground"])
@pytest.mark.parametrize("kind", ["takeover", "link", "companion"])
def test_its_cruising_speed_is_put_back_after_any_ending(guidance, kind):
    flight = Px4Flight(px4s(2, guidance=guidance, sitl={"loss": 0.1})).steered().fly(10)
    assert flight.cruise_mps(1) != 12
    if (guidance, kind) == ("ground", "companion"):
        flight.order("hold")
    assert flight.inject_now(kind, 1, 60).fly(120).cruise_mps(1) == 12
    assert not flight.station.needed
    assert (flight.failed_saves(1), flight.failed_saves(2)) == (0, 0)


@pytest.mark.long
@pytest.mark.parametrize("guidance", ["onboard", "ground"])
def test_no_change_of_speed_meets_a_save_on_a_poor_link(guidance):
    changes = ('"onboard"', f'"{guidance}"'), ("loss = 0.05", "loss = 0.2")
    flight = Px4Flight(plan_named("eight", *changes)).steered(120).fly(50).inject_now("companion", 1, 2).fly(20)
    flight.order("hold").fly(30)
    assert min(map(len, flight.trims.values())) > 8
    assert (flight.failed_saves(1), flight.failed_saves(2)) == (0, 0)


def test_a_companion_puts_the_speed_back_after_a_takeover_with_the_station_dead():
    flight = Px4Flight(px4s(2)).steered().fly(10)
    assert flight.cruise_mps(1) != 12
    assert flight.inject_now("station").inject_now("takeover", 1).fly(4).cruise_mps(1) == 12


def test_a_companion_clears_a_freeze_in_its_return_with_the_station_dead():
    flight = Px4Flight(px4s(sitl={"parameters": {"COM_DL_LOSS_T": 300}})).steered().inject_now("station")
    flight.until(lambda: flight.mode(1) == "RTL", 120).autopilot(1).modes.frozen = True
    assert (flight.fly(10).frozen(1), flight.mode(1)) == (False, "RTL")


def test_it_enters_offboard_on_attitudes_alone_and_they_clear_a_freeze_at_entry():
    flight = Px4Flight(px4s(guidance="ground"))
    flight.until(lambda: flight.mode(1) == "OFFBOARD").autopilot(1).modes.frozen = True
    flight.until(lambda: any(frame.name == "SET_POSITION_TARGET_GLOBAL_INT" for _, _, frame in flight.uplinked))
    assert not flight.frozen(1)
    assert flight.steered().said("its autopilot has frozen")


@pytest.mark.long
def test_an_edit_moves_the_circle_of_one_that_is_holding():
    flight = Px4Flight(px4s(fallback_m=[200, 0, 60])).steered().order("hold").settled()
    flight.station.upload(px4s(fallback_m=[-200, 50, 70]))
    flight.fly(90).assert_circles(1, (-200, 50, 70))


@pytest.mark.long
@pytest.mark.usefixtures("unplanned_joins")
def test_it_gives_way_as_it_joins():
    plan = make_plan(
        polygon(3, 45, airframe="px4-wing"), CIRCLE | {"radius_m": 160}, formation={"min_separation_m": 20}
    )
    gave_way = set()
    for seed in (1, 2, 3):
        flight = Px4Flight(plan, seed).steered()
        flight.judge = type(flight.judge)()
        for _ in range(300):
            gave_way |= {state.id for state in flight.fly(0.5).station.states if state.avoiding}
        assert flight.judge.closest.distance_m >= 20
    assert len(gave_way) > 1


@pytest.mark.long
@pytest.mark.parametrize("name", ["stack", "ring"])
def test_no_exit_of_a_go_loses_separation_with_sensor_errors_on(name):
    errors = "loss = 0.05\nposition_noise_m = 0.3\nheight_spread_m = 3\ngps_wander_m = 1\nairspeed_spread_mps = 0.3"
    plan = plan_named(name, ("loss = 0.05", errors))
    assert checked(plan) == ""
    assert [each.breaches for each in fly_exits(plan, 3, 6)] == [[]] * 6


def test_a_level_formation_that_nobody_can_part_is_a_no_go():
    plan = plan_named("ring", ('"px4-wing" }', '"px4-wing", guidance = "ground" }'))
    assert "no-go: aircraft 1-3: if " in checked(plan)


def test_the_check_says_how_far_spacing_wanders_without_speed_control_and_that_1_16_cannot_sign():
    assert "without speed control its spacing will wander by about" in checked(
        px4s(2, formation={"airspeed_trim": False})
    )
    assert "wander" not in checked(px4s(2))
    assert "warning: aircraft 1: PX4 1.16 cannot sign" in checked(px4s(), signed=True)
    assert Px4Flight(px4s(), signer=Signer(bytes(32), 1.8e9)).fly(5).said("ignoring frames that are not signed")


@pytest.mark.long
def test_the_shipped_plan_of_three_autopilots_forms_up():
    flight = Px4Flight(load_plan("mixed")).engaged()
    flight.until(lambda: flight.figures.formed_at_s is not None, 400)
    assert (flight.alarms, flight.judge.breaches) == ([], [])


def test_gcs_setup_saves_the_old_values_and_writes_integers_as_integers(tmp_path):
    plan = px4s(sitl={"parked": True, "loss": 0.2}, fallback_m=[200, 0, 70])
    session = SetupSession(plan, Options(), lambda id_, text: (tmp_path / "old.param").write_text(text))
    world = World(plan, 1, session.receive)
    while not session.done:
        world.run_until(world.now_s + 0.05)
        for packet in session.tick(world.now_s):
            world.send(packet, world.now_s)
    autopilot, old = world.aircraft[1].autopilot, read_parameters(tmp_path / "old.param")
    names = ["COM_OBL_RC_ACT", "NAV_DLL_ACT", "RTL_RETURN_ALT", "RTL_DESCEND_ALT"]
    assert ([old[name] for name in names], [autopilot.parameters[name] for name in names]) == (
        [0, 0, 100, 100],
        [3, 2, 70, 70],
    )
    assert autopilot.modes.rally_m == [pytest.approx((200, 0, 0), abs=0.02)]


@pytest.mark.parametrize("filter_s", [0, 0.5])
def test_a_battery_filter_that_any_write_would_restart_is_a_no_go(filter_s):
    flight = Px4Flight(px4s(), engage=False)
    flight.autopilot(1).parameters["BAT1_V_FILT"] = filter_s
    assert ("no-go: aircraft 1: BAT1_V_FILT is 0.5; set it to 0" in flight.fly(15).findings) == bool(filter_s)


def test_each_setting_that_would_take_it_out_of_the_formation_by_itself_is_named():
    given = {
        "NAV_TRAFF_AVOID": 2,
        "COM_LOW_BAT_ACT": 3,
        "COM_FLTT_LOW_ACT": 3,
        "COM_FLT_TIME_MAX": 600,
        "COM_WIND_MAX_ACT": 2,
    }
    flight = Px4Flight(px4s(2, sitl={"parameters": given}), engage=False).fly(15)
    levels = {each.text.split()[0]: each.level for each in flight.station.findings()}
    assert levels == dict.fromkeys(given, "warning") | {"NAV_TRAFF_AVOID": "no-go"}
