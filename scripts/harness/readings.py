"""Aircraft whose states are set by hand, for quick tests of what watches them."""

from functools import cache
from types import SimpleNamespace

from gcs.guidance.timing import TimedW
from gcs.station.driver import Vitals
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AircraftState, Sample
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.plans import make_plan, stack


@cache
def stacked_plan(count=2):
    """Return a plan with `wing`s at 60 m and every 15 m above, with a floor of 20 m and a minimum of 10 m."""
    return make_plan(stack(count, 15), formation={"min_separation_m": 10})


class Readings:
    def __init__(self, count=1, plan=None, phase=AircraftStatus.FORMATION):
        self.plan = plan or stacked_plan(count)
        self.context = StationContext(self.plan.frame)
        self.states = {id_: AircraftState(id_, phase, armed=True, mode="GUIDED") for id_ in self.plan.aircraft}
        self.drivers = {
            id_: SimpleNamespace(
                state=self.states[id_],
                aircraft=aircraft,
                vitals=Vitals(True, 48),
                height_error_m=1.0,
                commandable=True,
                airborne=True,
                retry_s=0.36,
                separating=False,
                awaits_start=False,
                id_clash=None,
                findings=list,
            )
            for id_, aircraft in self.plan.aircraft.items()
        }
        for id_ in self.states:
            self.report(id_, 45 + 15 * id_, height_error_m=1.0, airspeed_mps=12.0)

    def report(self, id_, up_m, place_m=(120, 0), phi_m=(0, 0, 0), velocity_mps=(0, 12, 0), **values):
        state = self.states[id_]
        now_s = self.context.now_s
        state.sample = Sample(now_s, id_, 0, 0, (*place_m, up_m), velocity_mps, [0], phi_m)
        state.heard_at_s = now_s
        state.w = TimedW(now_s, [0], [0.1])
        for name, value in values.items():
            setattr(state, name, value)
        return state
