"""The parts of the window that need no Qt."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcs.station.fleet.state import AircraftState, Sample, Snapshot
from gcs.ui.data import scene
from gcs.ui.data.charts import thinned
from gcs.ui.data.history import FIELDS, KEPT_S, History
from scripts.harness.plans import make_plan, stack


def snapshot(t_s, w=None, **values):
    sample = Sample(t_s, 1, 0, 0, (t_s, 2, 3), (12, 0, -1.5), w, [3, 0, -4])
    return Snapshot(t_s, [AircraftState(1, sample=sample, heard_at_s=t_s, **values)], [], [], [], None, [])


def test_history_keeps_its_units_and_signs_and_does_not_grow():
    history = History()
    history.add(snapshot(0.0, bank_rad=0.5, round_trip_s=0.15, loss=0.05))
    row, size = dict(zip(FIELDS, history.aircraft.values[0, 0].tolist())), history.aircraft.values.nbytes
    wanted = {
        "phi_m": 5,
        "phi_up_m": -4,
        "bank_deg": 28.648,
        "climb_mps": -1.5,
        "round_trip_ms": 150,
        "loss_percent": 5,
    }
    assert {name: row[name] for name in wanted} == pytest.approx(wanted, abs=1e-3)
    assert np.isnan(row["wanted_bank_deg"])
    for step in range(1, 4000):
        history.add(snapshot(step * 0.2))
    assert history.aircraft.values.nbytes == size
    assert history.t_s[0] <= 800 - KEPT_S
    assert history.aircraft.values[: history.count, 0, 0] == pytest.approx(history.t_s[: history.count])
    history.add(snapshot(810.0))
    assert np.isnan(history.tracks_m(700, most=20)[0, :, 0]).sum() == 1


def test_ten_minutes_are_kept_of_a_log_with_ten_snapshots_a_second():
    history = History()
    for step in range(7000):
        history.add(snapshot(step / 10))
    assert history.t_s[0] <= 700 - KEPT_S


def test_the_recalled_past_is_joined_to_the_present_by_id_and_a_silence_between_is_kept():
    past, present = History(), History()
    for t_s in (0.0, 0.2, 0.4):
        past.add(snapshot(t_s))
    for t_s in (0.4, 0.6, 3.0):
        both = snapshot(t_s)
        both.aircraft.insert(0, AircraftState(7, heard_at_s=t_s, loss=0.5))
        present.add(both)
    past.extend(present)
    assert past.t_s[: past.count] == pytest.approx([0, 0.2, 0.4, 0.6, 1.8, 3])
    values, index = past.aircraft.values[: past.count], past.aircraft.index
    assert values[:, index[1], 0] == pytest.approx([0, 0.2, 0.4, 0.6, np.nan, 3], nan_ok=True)
    assert values[:, index[7], -1] == pytest.approx([np.nan] * 3 + [50, np.nan, 50], nan_ok=True)


def test_thinning_draws_no_line_across_a_long_silence():
    t_s = np.array([*range(505), 750, *range(1000, 1500)], float)
    values = np.where(t_s == 750, np.nan, 1).astype(np.float32)[:, None]
    thin_s, thin = thinned(t_s, values, 0, 100)
    drawn = np.isfinite(thin[1:, 0] + thin[:-1, 0])
    assert np.diff(thin_s)[drawn].max() < 25


@given(st.integers(400, 3000), st.integers(0, 99), st.integers(0, 399), st.integers(0, 399))
def test_thinning_keeps_every_peak_and_gap(count, first_row, peak, gap):
    values = np.zeros((count, 2), np.float32)
    values[gap, 1], values[peak, 0] = np.nan, 9
    t_s, thin = thinned(np.arange(float(count)), values, first_row, 100)
    assert len(t_s) <= 160
    assert (t_s[0], t_s[-1]) == (0, count - 1)
    assert thin[:, 0].max() == 9
    assert np.isnan(thin[:, 1]).any()


def test_an_open_curve_is_drawn_where_the_aircraft_is():
    plan = make_plan(stack(1), {"kind": "formula", "x": "100*w", "y": "30*sin(w)", "z": 60})
    (drawn,) = scene.shapes(plan, snapshot(0.0, w=[500.0]))
    assert drawn.outline_m[0, 0] < 49_000 < 51_000 < drawn.outline_m[-1, 0]
