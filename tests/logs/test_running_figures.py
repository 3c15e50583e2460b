import pytest

from gcs.logs.running_figures import Reforming
from gcs.station.fleet.state import AircraftState, Sample, Snapshot
from gcs.station.fleet.status import AircraftStatus


@pytest.mark.parametrize(
    ("error_m", "over_at_s"),
    [(lambda t_s: 6, 64), (lambda t_s: 9 - t_s / 20, 121), (lambda t_s: max(300 - t_s, 6), 353)],
    ids=["stuck", "closing slowly", "closing and then stuck"],
)
@pytest.mark.parametrize("phase", [AircraftStatus.FORMATION, AircraftStatus.JOINING])
def test_errors_count_again_once_the_fleet_is_in_place_or_getting_no_nearer(phase, error_m, over_at_s):
    reforming, t_s = Reforming(), 0
    reforming.begin(0)
    while reforming.under_way and t_s < 1000:
        t_s += 1
        sample = Sample(t_s, 1, 0, 0, (0, 0, 0), (0, 0, 0), [0], (error_m(t_s), 0, 0))
        reforming.look(Snapshot(t_s, [AircraftState(1, phase, sample=sample)], [], [], [], None, []))
    assert t_s == pytest.approx(over_at_s, abs=1)
