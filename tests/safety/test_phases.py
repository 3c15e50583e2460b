import pytest

from gcs.station.phases import OURS, STEERED, Cause, Phase, allows, phase_after


def ways_into(phases):
    return {
        (before, cause) for before in set(Phase) - phases for cause in Cause if phase_after(before, cause) in phases
    }


def test_steering_begins_only_through_the_operators_engage():
    assert {before for before, _ in ways_into(STEERED)} == {Phase.ENGAGING}
    assert {cause for _, cause in ways_into({Phase.ENGAGING})} == {Cause.ENGAGE}


@pytest.mark.parametrize(
    ("cause", "after"), [(Cause.HOLD, Phase.HOLDING), (Cause.RELEASE, Phase.RELEASED), (Cause.RETURN, Phase.RETURNING)]
)
def test_hold_release_and_return_work_from_every_phase_once_engaging_is_called_off(cause, after):
    assert {phase_after(phase_after(phase, Cause.CALLED_OFF), cause) for phase in Phase} == {after}


def test_a_change_of_mode_takes_over_whatever_we_steer_or_hold():
    watched = {phase for phase in Phase if allows(phase, Cause.MODE_CHANGED)}
    assert watched == OURS - {Phase.ENGAGING} == {Phase.JOINING, Phase.FORMATION, Phase.HOLDING}


def test_only_the_operator_ends_a_takeover():
    causes = {cause for cause in Cause if phase_after(Phase.TAKEN_OVER, cause) is not Phase.TAKEN_OVER}
    assert causes == {Cause.ENGAGE, Cause.HOLD, Cause.RELEASE, Cause.RETURN, Cause.TAKEOVER_ACCEPTED}
