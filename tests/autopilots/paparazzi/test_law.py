import csv

from gcs.autopilots.paparazzi.firmware.modules import ELLIPSE, LISSAJOUS, TREFOIL
from gcs.autopilots.paparazzi.simulated.law import Tuning, guarded, law_step


def test_it_matches_every_step_of_the_compiled_firmware(data):
    with (data / "paparazzi/control_vectors.csv").open() as file:
        rows = [{key: float(text) for key, text in row.items() if text} for row in csv.DictReader(file)]
    assert len(rows) == 450
    for row in rows:
        curve = (TREFOIL, ELLIPSE, LISSAJOUS)[int(row["traj"])]
        p = guarded(curve, [row[f"p{index}"] for index in range(len(curve.parameters))])
        b = row["s"] * row["beta"]
        errors = {
            f"out_err{n}": row[f"n{n}_deltaw"] - b * (row["w"] - row[f"n{n}_w"])
            for n in range(int(row["n_nei"]))
            if row["coordination"] and row[f"n{n}_age_ms"] <= row["timeout_ms"]
        }
        k = [row[f"k{axis}"] for axis in "xyz"[: curve.axes]]
        tuning = Tuning(row["L"], [b], k, [row["kc"]], row["k_psi"], row["k_roll"])
        state = ([row[key] for key in keys] for keys in ("xyz", ("vx", "vy", "vz")))
        step = law_step(curve, curve.shape(p), tuning, [row["w"]], [sum(errors.values())], *state, row["pitch"])
        ours = {
            **dict(zip(("out_phi_x", "out_phi_y", "out_phi_z"), step.phi)),
            "out_w_dot": step.w_rate[0],
            "out_heading_rate": step.turn_rate_rps,
            "out_climb_rate": step.climb_mps,
            "out_w_next": row["w"] + step.w_rate[0] * row["dt_ms"] / 1000,
            "out_roll_sp": step.bank_rad,
            **errors,
        }
        for key, value in row.items():
            if key.startswith("out_"):
                assert abs(ours.get(key, 0.0) - value) <= 2e-4 * (1 + abs(value)), key


def test_low_curves_are_silently_replaced_except_with_a_negative_amplitude():
    assert guarded(ELLIPSE, [0, 0, 0.5, 0.5, 40, 0]) == [0, 0, 60, 10, 10, 0]
    rest = [1, 2, 2, 0, 90, 0, 0]
    assert guarded(LISSAJOUS, [0, 0, 75, 9, 9, 80, *rest])[2::3][:2] == [10, 0]
    assert guarded(LISSAJOUS, [0, 0, 75, 9, 9, -80, *rest])[5] == -80
