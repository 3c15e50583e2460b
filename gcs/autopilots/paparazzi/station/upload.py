"""What one Paparazzi aircraft should hold: the recipe for its plan, in the frame that it reports."""

from gcs.autopilots.paparazzi.firmware.generated import Generated
from gcs.autopilots.paparazzi.recipes.curves import Unflyable
from gcs.autopilots.paparazzi.recipes.recipe import Recipe, make_recipe
from gcs.autopilots.paparazzi.station.settings_sync import SettingsSync
from gcs.autopilots.paparazzi.station.tracker import Origin, Tracker
from gcs.geo import LocalFrame, UtmGrid
from gcs.plan.plan import Plan
from gcs.station.driver import CommandFailed


class Upload:
    """One aircraft's current and next plan, and the progress of writing it."""

    def __init__(self, plan: Plan, aircraft_id: int, build: Generated, tracker: Tracker, frame: LocalFrame) -> None:
        self.plan = self.next_plan = plan
        self.build = build
        self.recipe: Recipe | None = None
        self.settings_sync = SettingsSync(aircraft_id, build)
        self.grid = UtmGrid(frame)
        self.altitude = tracker.altitude
        self._id = aircraft_id
        self._tracker = tracker
        self._ground_msl_m = frame.ground_msl_m
        self._origin: Origin | None = None  # that the recipe was made for
        self._fraction_m = (0.5, 0.5)
        self._unflyable: str | None = None

    @property
    def refusal(self) -> str | None:
        if self._tracker.md5 is not None and not self._tracker.trusted:
            return (
                "the autopilot does not run the build in paparazzi.folder (the md5 differs), so nothing is uploaded; "
                "clean the aircraft's build, build it again and flash it"
            )
        if self.next_plan is not self.plan:
            try:
                make_recipe(self.next_plan, self.next_plan.aircraft[self._id], self.grid)
            except Unflyable as error:
                return str(error)
        return self._unflyable or self.settings_sync.refusal

    def need_recipe(self) -> Recipe:
        """Return the recipe, or raise CommandFailed with the reason that there is none."""
        if self.recipe is None:
            raise CommandFailed(self.refusal or "the autopilot has not been heard from yet")
        return self.recipe

    def recipe_for(self, plan: Plan) -> Recipe:
        """Return the recipe for a plan, in the aircraft's own frame. Raises Unflyable."""
        origin = self._origin
        assert origin is not None
        ground_up_m = origin.ground_msl_m - self._ground_msl_m
        origin_m = (origin.x_m + self._fraction_m[0], origin.y_m + self._fraction_m[1])
        return make_recipe(plan, plan.aircraft[self._id], self.grid, ground_up_m, origin_m)

    def commit(self) -> None:
        self.plan = self.next_plan
        if self._tracker.trusted:
            self._make_recipe()

    def follow_origin(self) -> None:
        """Remake the recipe if the aircraft's origin has changed."""
        if self._tracker.trusted and self._tracker.origin != self._origin:
            self._make_recipe()

    def refine_origin(self) -> None:
        """Remake the recipe with the best estimate of the origin.

        Call it only before the aircraft enters its curve, which would otherwise move.
        """
        self._fraction_m = self._tracker.origin_fraction.fraction_m
        self._make_recipe()

    def _make_recipe(self) -> None:
        origin = self._origin = self._tracker.origin
        if origin is None:
            return
        self.grid = self._tracker.grid(origin.zone)
        try:
            recipe = self.recipe_for(self.plan)
        except Unflyable as error:
            self._unflyable = str(error)
            return
        # Only the old curve is dropped: a hold or a return may still be writing its circle and altitude.
        if self.recipe is not None:
            self.settings_sync.release(list(self.recipe.settings), self.recipe.centre_waypoint)
        self.settings_sync.forget()
        self.recipe = recipe
        self._unflyable = None
        self.settings_sync.want(recipe.settings)
        self._want_centre(recipe)
        if recipe.coordinates:
            self.settings_sync.want_table(recipe.drawn.curve.module, recipe.leads)

    def _want_centre(self, recipe: Recipe) -> None:
        """Queue the move of the curve's centre waypoint.

        A waypoint counts from the whole metres of the origin, and positions from the origin itself.
        """
        if recipe.centre_waypoint:
            east_m, north_m, up_m = recipe.drawn.centre_m
            back_m = self.grid.turned(*self._fraction_m, to_grid=False)
            place_m = (east_m - back_m[0], north_m - back_m[1], up_m + self._ground_msl_m)
            self.settings_sync.want_waypoint(recipe.centre_waypoint, self.grid, *place_m)
