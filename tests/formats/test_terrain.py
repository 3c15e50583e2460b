"""SRTM tiles, made up and real."""

import struct
import zipfile
from random import Random

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from gcs.errors import InputError
from gcs.formats import terrain as terrain_module
from gcs.formats.height_grid import VOID
from gcs.formats.point_files import read_points
from gcs.formats.terrain import Terrain
from gcs.geo import LocalFrame
from gcs.plan.ground import Ground
from scripts.harness.plans import make_plan
from scripts.harness.terrain import write_tile
from tests.logs.mutation import mutants


def slope(south, west):
    """A metre higher for each sample north, and two for each east."""
    return lambda lat, lon: 1200 * (lat - south) + 2400 * (lon - west)


def zipped(path, name, inner=None):
    with zipfile.ZipFile(path.with_name(name), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(path, inner or path.name)
    path.unlink()
    return path.with_name(name)


@pytest.mark.parametrize(
    ("south", "west", "name", "side"),
    [
        (43, 1, "N43E001.hgt", 3601),
        (64, -140, "n64w140.HGT", 1201),
        (-36, 149, "S36E149.SRTMGL3.hgt", 1201),
        (-1, -1, "S01W001.hgt", 1201),
    ],
)
def test_a_tile_is_read_the_right_way_up_in_each_hemisphere_and_to_its_edges(tmp_path, south, west, name, side):
    scale = (side - 1) / 1200
    path = write_tile(tmp_path, south, west, lambda *place: scale * slope(south, west)(*place), side, name)
    for terrain in (Terrain(path), Terrain(tmp_path)):
        for north, east in ((0, 0), (1, 0), (0, 1), (0.25, 0.6), (0.50031, 0.10007)):
            assert terrain.msl_m(south + north, west + east) == pytest.approx(scale * (1200 * north + 2400 * east))


def test_a_zip_is_read_and_other_files_in_the_folder_are_passed_over(tmp_path):
    zipped(write_tile(tmp_path, 43, 1, slope(43, 1)), "N43E001.hgt.ZIP", "srtm/n43e001.hgt")
    (tmp_path / "Eurasia").write_text("Mission Planner's list of tiles")
    (tmp_path / "N10E010.hgt").write_text("spoilt, but far away")
    assert Terrain(tmp_path).msl_m(43.5, 1.25) == pytest.approx(1200)


def test_a_missing_tile_and_a_void_are_named_and_sea_level_is_a_height(tmp_path):
    write_tile(tmp_path, 43, 1, lambda lat, lon: np.where((abs(lat - 43.5) < 1e-6) & (abs(lon - 1.5) < 1e-6), VOID, 0))
    terrain = Terrain(tmp_path)
    assert terrain.msl_m(43.5 + 1 / 1200, 1.5) == 0
    with pytest.raises(InputError, match=r"N43E001.hgt has a void at 43.5000, 1.5000"):
        terrain.msl_m(43.5007, 1.5007)
    for lat, lon, name in ((44.0001, 1.5, "N44E001"), (43.5, 0.9999, "N43E000"), (-43.5, -1.5, "S44W002")):
        with pytest.raises(InputError, match=f"{name}.hgt is missing"):
            terrain.msl_m(lat, lon)
    with pytest.raises(InputError, match="not on Earth"):
        terrain.msl_m(float("nan"), 1)


def test_bad_files_are_named(tmp_path):
    def said(path):
        with pytest.raises(InputError) as error:
            Terrain(path).msl_m(43.5, 1.5)
        assert path.name in str(error.value)
        return str(error.value)

    assert "holds no SRTM tile" in said(tmp_path)
    assert "cannot be read" in said(tmp_path / "gone")
    assert "is not named as an SRTM tile" in said(write_tile(tmp_path, 43, 1, slope(43, 1), name="field.hgt"))
    assert "holds 2,880,000 bytes" in said(write_tile(tmp_path, 43, 1, slope(43, 1), 1200))
    assert "holds 2,880,000 bytes" in said(zipped(tmp_path / "N43E001.hgt", "N43E001.hgt.zip"))
    assert "does not hold N43E001.hgt" in said(zipped(write_tile(tmp_path, 44, 1, slope(44, 1)), "N43E001.zip"))
    (tmp_path / "n43e001.hgt.zip").write_text("<html>Not found</html>")
    assert "is not a sound zip archive" in said(tmp_path / "n43e001.hgt.zip")


def test_a_damaged_zip_is_refused_or_read_rightly(tmp_path):
    path, random = zipped(write_tile(tmp_path, 43, 1, lambda lat, lon: 77), "N43E001.hgt.zip"), Random(1)
    whole, refused = path.read_bytes(), 0
    for _ in range(60):
        data = bytearray(whole)
        data[random.choice([random.randrange(60), -random.randrange(1, 90)])] = random.randrange(256)
        path.write_bytes(data)
        terrain_module._read.cache_clear()
        try:
            assert Terrain(path).msl_m(43.5, 1.5) == 77
        except InputError:
            refused += 1
    assert refused > 10


def test_a_mutated_tile_gives_a_height_on_earth_or_a_message(tmp_path):
    path = write_tile(tmp_path, 43, 1, lambda lat, lon: 77)
    whole, outcomes = path.read_bytes(), set()
    for mutant in mutants(whole[:8], 40):  # the north-west corner
        path.write_bytes(mutant + whole[8:])
        terrain_module._read.cache_clear()
        try:
            outcomes.add(all(-500 <= Terrain(path).msl_m(44, 1 + n / 1200) <= 9000 for n in range(4)))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_the_ground_runs_on_across_tiles_of_two_grids_and_across_the_date_line(tmp_path):
    write_tile(tmp_path, -17, 179, lambda lat, lon: 3600 * (lon - 179), 3601)
    write_tile(tmp_path, -17, -180, lambda lat, lon: 3600 + 3600 * (lon + 180))
    frame = LocalFrame(-16.5, 179.999, 100)
    ground = Ground.cut(Terrain(tmp_path), frame, np.zeros((1, 2)), 2000)
    places_m = np.column_stack([np.linspace(-1900, 1900, 77), np.zeros(77)])
    lons_deg = np.array([frame.to_geodetic(*each, 0)[1] for each in places_m]) % 360
    assert ground.up_m(places_m) == pytest.approx(3600 * (lons_deg - 179) - 100, abs=0.01)
    assert np.isnan(ground.up_m([(0, 2500), (50_000, 0)])).all()
    assert "beyond the terrain" in ground.why_unknown((0, 2500))


def test_a_very_large_area_is_thinned_without_losing_a_peak_or_a_void(tmp_path):
    heights_m = np.random.default_rng(1).integers(0, 50, (1201, 1201))
    heights_m[601, 301], heights_m[101, 101] = 900, VOID
    grid = Terrain(write_tile(tmp_path, 43, 1, lambda lat, lon: heights_m)).window(43, 44, 1, 2)
    assert grid.samples_msl_m.size <= terrain_module.MOST_SAMPLES
    steps = np.linspace(0, 1, 1201)
    thinned_m = grid.msl_m(*grid.cells(44 - steps[:700, None], 1 + steps[:400]))
    assert np.isnan(thinned_m[101, 101])
    assert thinned_m[601, 301] == 900
    assert not (thinned_m < heights_m[:700, :400] - 1e-6).any()


def test_the_real_tile_agrees_with_a_reading_of_its_bytes(data):
    path = data / "public/terrain/S36E149.hgt.zip"
    with zipfile.ZipFile(path) as archive:
        rows = np.reshape(struct.unpack(f">{1201**2}h", archive.read("S36E149.hgt")), (1201, 1201))
    reading = RegularGridInterpolator((np.linspace(-35, -36, 1201), np.linspace(149, 150, 1201)), rows)
    terrain, frame = Terrain(path), LocalFrame(-35.27, 149.17, 662)
    assert (round(terrain.msl_m(-35.3633, 149.1652)), terrain.msl_m(-35.27, 149.17)) == (585, pytest.approx(662))
    ground, random = Ground.cut(terrain, frame, np.zeros((1, 2)), 4000), np.random.default_rng(2)
    places_m = random.uniform(-3500, 3500, (300, 2))
    degrees = [frame.to_geodetic(*each, 0)[:2] for each in places_m]
    assert [terrain.msl_m(*each) for each in degrees] == pytest.approx(reading(degrees), abs=1e-3)
    assert ground.up_m(places_m) + 662 == pytest.approx(reading(degrees), abs=1e-3)
    box = np.reshape(np.meshgrid(*[np.linspace(-1, 1, 41)] * 2), (2, -1)).T
    for place_m, reach_m in zip(places_m[:40], random.uniform(1, 200, 40)):
        searched_m = ground.up_m(place_m + reach_m * box).max()
        assert searched_m - 0.05 <= ground.highest_m([place_m], reach_m)[0] < searched_m + 0.1 + reach_m / 50


def test_a_public_mission_above_terrain_is_read_once_the_plan_has_terrain(data, tmp_path):
    site = {"lat_deg": 64.1624777, "lon_deg": -139.8402246, "ground_msl_m": 1108}
    shape = {"kind": "spline", "points_file": str(data / "public/mission/TopOfTheWorldShort.waypoints")}
    with pytest.raises(InputError, match=r"line 4: .* set site\.terrain to the SRTM tile N64W140\.hgt"):
        make_plan(shape=shape, site=site)
    write_tile(tmp_path, 64, -140, lambda lat, lon: 1000 + 1200 * (lat - 64))
    points_m = make_plan(shape=shape, site=site | {"terrain": "."}, folder=tmp_path).file.shape.points_m
    assert points_m[0][2] == pytest.approx(1000 + 1200 * 0.1641075 + 50 - 1108)
    assert len(points_m) == 14  # without the loiter that begins its landing


@pytest.mark.parametrize(
    "text",
    [
        '{"fileType": "Plan", "mission": {"items": [{"type": "SimpleItem", "frame": 10, "command": 16,'
        ' "params": [0, 0, 0, null, 43.5, 1.25, 60]}]}}',
        "<kml><LineString><altitudeMode>relativeToGround</altitudeMode>"
        "<coordinates>1.25,43.5,60</coordinates></LineString></kml>",
        "lat,lon,agl_m\n43.5,1.25,60\n",
    ],
)
def test_heights_above_the_ground_in_other_kinds_of_file(tmp_path, text):
    (path := tmp_path / "route").write_text(text)
    frame = LocalFrame(43.49, 1.25, 1000)
    with pytest.raises(InputError, match=r"set site\.terrain"):
        read_points(path, frame, print)
    with pytest.raises(InputError, match=r"N43E001\.hgt is missing"):
        read_points(path, frame, print, Terrain(write_tile(tmp_path, 42, 1, slope(42, 1))))
    assert read_points(path, frame, print, Terrain(write_tile(tmp_path, 43, 1, slope(43, 1))))[0][2] == pytest.approx(
        260
    )
