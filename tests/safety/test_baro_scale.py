"""The estimate of a barometer's scale error, and the atmosphere that causes it."""

import pytest

from gcs.atmosphere import Atmosphere
from gcs.station.fleet.state import ScaleFit
from gcs.station.monitors.baro_scale import ScaleLearner, shared_scales
from gcs.wire.formation import GuidanceCommand, Order, Uplink, WireError
from gcs.wire.uplink import pack_uplink, unpack_uplink
from gcs.wire.vehicle import AltitudeDatum


@pytest.mark.parametrize(("msl_m", "density_kgpm3"), [(0, 1.225), (1000, 1.1116), (2000, 1.0065), (4000, 0.8191)])
def test_true_airspeed_follows_the_standard_atmospheres_table(msl_m, density_kgpm3):
    assert Atmosphere(msl_m - 100).tas_per_ias(100) == pytest.approx((1.225 / density_kgpm3) ** 0.5, abs=2e-4)


def test_warm_air_is_thin_and_a_barometer_reads_low_in_it():
    assert Atmosphere(0, 35).tas_per_ias(0) == pytest.approx((1.225 / 1.1455) ** 0.5, abs=2e-4)
    assert Atmosphere(0, 16).shown_per_true() == pytest.approx(1 - 0.0035, abs=1e-4)
    assert Atmosphere(0, 5).shown_per_true(assumed_c=35) == pytest.approx(1.11, abs=0.005)


def learned(*readings):
    learner = ScaleLearner()
    for above_home_m, too_high_m, climb_mps in readings:
        learner.take(above_home_m, too_high_m, 0.3, climb_mps)
    return learner.fit and round(learner.fit.share, 3)


@pytest.mark.parametrize(
    ("readings", "share"),
    [
        ([(0, 0, 0), (9, 1, 3)], None),
        ([(100, -8, 0)], -0.08),
        ([(100, 40, 0)], 0.15),
        ([(100, -8, 0), (102, -2, 0), (60, 5, 0), (100, 5, 0)], -0.08),  # a change at a known height is a drift
        ([(0, 2, 0), (100, 7, 3)], 0.05),  # and so is one on the ground
        ([(50, 2.5, 0), (50, 4.5, 0), (100, 7, 0)], 0.05),
        ([(100, 6.2, 4), (101, 5.05, 0), (101, 7, 0)], 0.05),  # a climb's own error is put right, once
    ],
)
def test_the_scale_is_learned_only_from_new_height(readings, share):
    assert learned(*readings) == share


def scales(*shares, doubt=0.01):
    return list(shared_scales({id_: ScaleFit(each, doubt, 100) for id_, each in enumerate(shares)}).values())


def test_gps_errors_do_not_move_like_boards_apart_and_unlike_boards_each_get_their_own():
    assert scales(0.015) == [0]
    assert scales(0.015, -0.01, 0.005) == [0, 0, 0]
    assert scales(-0.07, -0.08, -0.095) == [pytest.approx(-0.08, abs=0.002)] * 3
    assert scales(0.035, 0.035, 0.11) == pytest.approx([0.035, 0.035, 0.11], abs=0.01)


def test_one_that_has_only_begun_to_climb_takes_the_scale_of_those_that_are_high():
    found = shared_scales({1: ScaleFit(-0.08, 0.005, 120), 2: ScaleFit(0.01, 0.06, 10)})
    assert found[2] == found[1] == pytest.approx(-0.08, abs=0.002)


def test_an_altitude_is_commanded_and_read_back_through_the_same_scale():
    datum = AltitudeDatum()
    datum.hear(188.0, steerable_now=False)
    datum.scale_error = -0.1
    assert datum.as_reported_m(185, 110) == pytest.approx(288)
    assert 288 - datum.error_m(185) - datum.scaled_m(288) == pytest.approx(185 + 110)


def test_an_order_carries_the_scale_and_one_that_no_air_could_give_is_refused():
    def carried(share):
        order = Order(1, 2, 3, GuidanceCommand.STEER, (0.5,), at_ms=7, baro_scale_error=share)
        return unpack_uplink(pack_uplink(Uplink(9, [(1, order), (2, order)]))).entries[1][1].baro_scale_error

    assert [carried(each) for each in (0, -0.0873)] == pytest.approx([0, -0.0873])
    with pytest.raises(WireError):
        carried(1.0)
