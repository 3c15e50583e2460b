import pytest

from gcs.station.fleet.status import OURS, STEERED, AircraftStatus, Cause, allows, status_after


def ways_into(phases):
    return {
        (before, cause)
        for before in set(AircraftStatus) - phases
        for cause in Cause
        if status_after(before, cause) in phases
    }


def test_steering_begins_only_through_the_operators_engage():
    assert {before for before, _ in ways_into(STEERED)} == {AircraftStatus.ENGAGING}
    assert {cause for _, cause in ways_into({AircraftStatus.ENGAGING})} == {Cause.ENGAGE}


@pytest.mark.parametrize(
    ("cause", "after"),
    [
        (Cause.HOLD, AircraftStatus.HOLDING),
        (Cause.RELEASE, AircraftStatus.RELEASED),
        (Cause.RETURN, AircraftStatus.RETURNING),
    ],
)
def test_hold_release_and_return_work_from_every_phase_once_engaging_is_called_off(cause, after):
    assert {status_after(status_after(phase, Cause.CALLED_OFF), cause) for phase in AircraftStatus} == {after}


def test_a_change_of_mode_takes_over_whatever_we_steer_or_hold():
    watched = {phase for phase in AircraftStatus if allows(phase, Cause.MODE_CHANGED)}
    assert (
        watched
        == OURS - {AircraftStatus.ENGAGING}
        == {AircraftStatus.JOINING, AircraftStatus.FORMATION, AircraftStatus.HOLDING}
    )


def test_only_the_operator_ends_a_takeover():
    causes = {
        cause for cause in Cause if status_after(AircraftStatus.TAKEN_OVER, cause) is not AircraftStatus.TAKEN_OVER
    }
    assert causes == {Cause.ENGAGE, Cause.HOLD, Cause.RELEASE, Cause.RETURN, Cause.TAKEOVER_ACCEPTED}
