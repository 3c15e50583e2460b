"""The remedies that the check offers for unsafe exits."""

import numpy as np
import pytest

from gcs.checks.exits.remedies import combined_remedies, kinds_of_remedy
from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import check_plan, check_with_remedies
from gcs.plan.loading import plan_from_data, plan_to_data
from scripts.harness.plans import CIRCLE, EIGHT, crowded, make_plan, stack

ELLIPSE = {"kind": "ellipse", "centre_m": [0, 0, 70], "radii_m": [180, 120]}
CENTRE = {"centre_m": [30, -20, 70]}
SHAPES = [
    CIRCLE,
    ELLIPSE | {"rise_m": 5},
    EIGHT,
    {"kind": "lissajous", "amplitude_m": [200, 100, 10], "frequency": [1, 2, 2], "phase_deg": [0, 90, 0]} | CENTRE,
    {"kind": "trefoil", "radius_m": 300, "lobe_m": 100, "rise_m": 8} | CENTRE,
    {"kind": "spline", "points_m": [[0, 0, 60], [300, 0, 70], [300, 200, 80], [0, 200, 70]]},
]
CROWDED = {
    "six astern": (6, ELLIPSE, 15, -50),
    "a ring of eight": (8, CIRCLE | {"centre_m": [0, 0, 70], "radius_m": 150}, 15, None),
    "a ring of twelve": (12, CIRCLE | {"centre_m": [0, 0, 70], "radius_m": 150}, 10, None),
}


@pytest.mark.long
@pytest.mark.parametrize("name", CROWDED)
def test_a_crowded_plan_gets_remedies_under_its_ceiling_that_pass_when_read_afresh(name):
    plan = make_plan(**crowded(*CROWDED[name]))
    findings, remedies, _ = check_with_remedies(plan)
    assert verdict(findings) is Level.NO_GO
    assert 1 <= len(remedies) <= 3
    for remedy in remedies:
        assert remedy.words in findings[0].text
        mended = plan_from_data(plan_to_data(remedy.plan), plan.source)
        assert verdict(check_plan(mended)) is not Level.NO_GO
        assert mended.file.limits.ceiling_m == 120


@pytest.mark.long
def test_a_higher_ceiling_is_offered_when_nothing_else_will_do():
    limits = {"floor_m": 52, "ceiling_m": 68}
    plan = make_plan(
        stack(2, 0, guidance="ground")[:1] + stack(2, 0, offset=1)[1:],
        limits=limits,
        formation={"min_separation_m": 30},
        motion={"velocity_mps": [1, 0]},
    )
    (remedy,) = check_with_remedies(plan)[1]
    assert remedy.plan.ceiling_m > 68


@pytest.mark.parametrize("shape", SHAPES, ids=[each["kind"] for each in SHAPES])
def test_a_wider_shape_keeps_its_altitudes(shape):
    plan = make_plan(stack(1), shape)
    wider = next(each for kind in kinds_of_remedy(plan) for each in kind if "shape 1.4 times" in each.words).plan
    before_m, after_m = (each.aircraft[1].assignment.route.samples.points_m for each in (plan, wider))
    assert np.ptp(after_m[:, :2], axis=0) == pytest.approx(1.4 * np.ptp(before_m[:, :2], axis=0), rel=0.01)
    assert (after_m[:, 2].min(), after_m[:, 2].max()) == pytest.approx(
        (before_m[:, 2].min(), before_m[:, 2].max()), abs=0.3
    )


def test_more_room_is_given_in_every_phase_and_a_keep_out_zone_stays_as_it_is():
    fleet = [{"id": 1, "airframe": "wing"}, {"id": 2, "airframe": "wing", "offset": -0.5, "shift_m": [10, 0, 15]}]
    fences = [
        {"keep": "in", "centre_m": [50, 0], "radius_m": 1000},
        {"keep": "out", "centre_m": [700, 0], "radius_m": 30},
    ]
    phase = {"shape": CIRCLE | {"radius_m": 200}, "offsets": [0, 1], "shifts_m": [[0, 0, 0], [0, 20, 15]]}
    plan = make_plan(fleet, fence=fences, phase=[phase])
    file = next(combined_remedies(plan)).plan.file
    assert (file.shape.radius_m, file.phase[0].shape.radius_m) == (168, 280)
    assert (file.aircraft[1].offset, file.aircraft[1].shift_m) == ((-0.7,), (14, 0, 15))
    assert (file.phase[0].offsets, file.phase[0].shifts_m) == (((0,), (1.4,)), ((0, 0, 0), (0, 28, 15)))
    assert (file.fence[0].radius_m, file.fence[1]) == (1700, plan.file.fence[1])
