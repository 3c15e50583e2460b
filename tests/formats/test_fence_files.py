import json
import math

import numpy as np
import pytest
from pyproj import Geod, Proj

from gcs.errors import InputError
from gcs.formats.fence_files import read_fence
from gcs.formats.figure_zones import Wanted
from gcs.geo import LocalFrame
from gcs.guidance.fence import margins_m
from tests.logs.mutation import mutants

SITE = LocalFrame(52.0, 4.4, 10)
SQUARE_M = [(-200, -100), (300, -100), (300, 400), (-200, 400)]
SQUARE = [SITE.to_geodetic(*corner, 0)[:2] for corner in SQUARE_M]
SAMPLES = {
    "fence/multicopter_mission_geofence_avoid.plan": LocalFrame(47.3977444, 8.5455918, 489),
    "fence/PolygonGood.kml": LocalFrame(47.66, -122.1053, 0),
    "fence/CMAC-fence.txt": LocalFrame(-35.363720, 149.163651, 584),
    "fence/rover-path-bendyruler-fence.txt": LocalFrame(40.071609, -105.228172, 1583),
    "paparazzi/fixedwing_gvfMission.xml": LocalFrame(40.450631, -3.726058, 650),
}


def sample(data, name, sector=None):
    return read_fence(data / "public" / name, SAMPLES[name], print, Wanted(sector))


def read(folder, text, name="fence.txt", sector=None, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return read_fence(folder / name, SITE, print, Wanted(sector))


def rows(places, between=" "):
    return "".join(f"{lat:.9f}{between}{lon:.9f}\n" for lat, lon in places)


def ring(places):
    points = " ".join(f"{lon},{lat},0" for lat, lon in [*places, places[0]])
    return f"<LinearRing><coordinates>{points}</coordinates></LinearRing>"


def polygon(name, places, hole=None):
    inner = f"<innerBoundaryIs>{ring(hole)}</innerBoundaryIs>" if hole else ""
    outer = f"<outerBoundaryIs>{ring(places)}</outerBoundaryIs>"
    return f"<Placemark><name>{name}</name><Polygon>{outer}{inner}</Polygon></Placemark>"


RING = [place[::-1] for place in (*SQUARE, SQUARE[0])]
GEOJSON = json.dumps(
    {"type": "Feature", "properties": None, "geometry": {"type": "MultiPolygon", "coordinates": [[RING]]}}
)
GPX = "<gpx><rte>" + "".join(f'<rtept lat="{lat}" lon="{lon}"/>' for lat, lon in SQUARE) + "</rte></gpx>"


def test_a_geojson_polygon_is_picked_by_name_and_its_holes_keep_out(tmp_path):
    hole = [SITE.to_geodetic(*corner, 0)[1::-1] for corner in [(0, 0), (50, 0), (0, 50)]]
    features = [
        {"type": "Feature", "properties": {"Name": name}, "geometry": {"type": kind, "coordinates": coordinates}}
        for name, kind, coordinates in (("Road", "LineString", hole), ("Field", "Polygon", [RING, hole]))
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    assert [zone.keep_in for zone in read(tmp_path, text, sector="field")] == [True, False]
    with pytest.raises(InputError, match="does not close"):
        read(tmp_path, text, sector="Road")


def test_a_plan_keeps_each_zone_on_its_own_side(data):
    zones = sample(data, "fence/multicopter_mission_geofence_avoid.plan")
    assert [(zone.keep_in, len(zone.points_m)) for zone in zones] == [(False, 4), (True, 4), (False, 1)]
    assert zones[2].radius_m == pytest.approx(111.05, abs=0.01)
    assert zones[2].points_m[0] == pytest.approx((-205.6, -271.1), abs=0.2), "south-west of home"


def test_the_return_point_of_a_mission_planner_fence_is_not_a_corner(data):
    (zone,) = sample(data, "fence/CMAC-fence.txt")
    assert len(zone.points_m) == 4
    assert margins_m([zone], np.zeros((1, 3)))[0] > 150


def test_fence_rows_give_corners_and_circles(data):
    zones = sample(data, "fence/rover-path-bendyruler-fence.txt")
    assert [(z.keep_in, len(z.points_m), z.radius_m) for z in zones] == [(True, 8, None), *[(False, 1, 20)] * 2]
    assert zones[1].points_m[0] == pytest.approx((0, 0), abs=1e-3)


def test_kml_has_the_longitude_first(data):
    (zone,) = sample(data, "fence/PolygonGood.kml")
    assert zone.keep_in
    assert zone.points_m[0] == pytest.approx((-46.2, -38.6), abs=0.2)


def test_a_sector_is_in_utm_grid_metres(data):
    (zone,) = sample(data, "paparazzi/fixedwing_gvfMission.xml")
    utm = Proj("EPSG:32630")
    lon, lat = utm(*np.add(utm(-3.726058, 40.450631), 1000), inverse=True)
    azimuth_deg, _, range_m = Geod(ellps="WGS84").inv(-3.726058, 40.450631, lon, lat)
    wanted_m = range_m * math.sin(math.radians(azimuth_deg)), range_m * math.cos(math.radians(azimuth_deg))
    assert zone.name == "FlightArea"
    assert zone.points_m[0] == pytest.approx(wanted_m, abs=0.01)
    assert math.dist(zone.points_m[0], (1000, 1000)) > 10


def test_a_sector_that_is_not_a_fence_must_be_asked_for(data):
    path, frame = data / "public/paparazzi/demo_gvf.xml", LocalFrame(43.46223, 1.27289, 185)
    with pytest.raises(InputError, match=r"no geofence_sector.*'Survey'"):
        read_fence(path, frame, print)
    assert len(read_fence(path, frame, print, Wanted(" survey"))[0].points_m) == 4


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("fence/MAV08_no_fly_boundaries.kml", "its 28 lines do not close"),
        ("mission/qgroundcontrol_sample.plan", "holds no fence"),
        ("mission/TopOfTheWorldShort.waypoints", "is this a mission"),
        ("fence/CMAC-fence.txt", "km from the plan's site"),
        ("paparazzi/sonic2.xml", "neither KML nor"),
    ],
)
def test_a_real_file_that_gives_no_fence_says_why(data, name, cause):
    with pytest.raises(InputError, match=cause):
        read_fence(data / "public" / name, SITE, print)


@pytest.mark.parametrize(
    ("text", "name", "encoding"),
    [
        ("#saved by Mission Planner\n" + rows([*SQUARE, SQUARE[0]]), "a.poly", "utf-8-sig"),
        ("# café\r\n" + rows(SQUARE).replace(".", ",").replace("\n", "\r\n"), "a.POLY", "cp1252"),
        (rows([(52, 4.4), *SQUARE, SQUARE[0]], "\t"), "a.fen", "utf-16"),
        (rows([*SQUARE, SQUARE[0]], ", "), "a.txt", "utf-8"),
        ("Our field\nlat,lon\n" + rows([*SQUARE, SQUARE[0]], ","), "a.txt", "utf-8"),
        (f"<kml>{polygon('é', SQUARE)}</kml>", "a.kml", "utf-16"),
        (json.dumps({"fileType": "Plan", "geoFence": {"version": 1, "polygon": SQUARE}}), "a.plan", "utf-8"),
        (GEOJSON, "a.geojson", "utf-8-sig"),
        (GPX, "a.gpx", "utf-8"),
    ],
)
def test_every_way_of_saving_a_square_reads_the_same(tmp_path, text, name, encoding):
    (zone,) = read(tmp_path, text, name, encoding=encoding)
    assert zone.keep_in
    assert np.array(zone.points_m) == pytest.approx(np.array(SQUARE_M), abs=1e-3)


def test_a_placemark_is_picked_by_name_and_its_holes_keep_out(tmp_path):
    hole = [SITE.to_geodetic(*corner, 0)[:2] for corner in [(0, 0), (50, 0), (0, 50)]]
    text = f"<kml>{polygon('Car park', hole)}{polygon('<![CDATA[R&D field]]>', SQUARE, hole)}</kml>"
    with pytest.raises(InputError, match=r"2 outlines.*'Car park', 'R&D field'"):
        read(tmp_path, text)
    zones = read(tmp_path, text, sector="r&d field")
    assert list(margins_m(zones, np.array([[10, 10, 0], [100, 100, 0]])) > 0) == [False, True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows(SQUARE), "corner or a return point"),
        (rows([SQUARE[n] for n in (0, 2, 1, 3, 0)]), "sides 1 and 3 cross"),
        (rows([place[::-1] for place in SQUARE]), "swapped"),
        (rows([*SQUARE[:2], SQUARE[0]]), "has 2 corners"),
        ("AC R\nDP 52:00:00 N 004:24:00 E\n", "line 1: is not a latitude and a longitude.*save the fence as"),
        ("# saved", "has 0 corners"),
        ("52 nan\n", "line 1: 'nan' is not a number"),
        ("QGC WPL 110\n" + "0 0 0 5001 4 0 0 0 52 4.4 0 0\n" * 3, "4 corners, but 3 follow"),
        ("QGC WPL 110\n0 0 0 5004 0 0 0 0 52 4.4 0 0\n", "radius must be above 0"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "entities"),
        ("<kml>" + "<a>" * 500, "nested"),
        ("[" * 100_000, "nested"),
        ("52 4.4\n" * 30_000, "limit of 20,000 lines"),
        ("PK\x03\x04", "kmz"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"fence.txt: .*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize("name", [*SAMPLES, "gpx", "geojson"])
def test_a_mutated_file_gives_sound_zones_or_a_message(data, tmp_path, name):
    refusals, made_up = [], {"gpx": GPX, "geojson": GEOJSON}
    for mutant in mutants(made_up[name].encode() if name in made_up else (data / "public" / name).read_bytes(), 150):
        (tmp_path / "fence").write_bytes(mutant)
        try:
            zones = read_fence(tmp_path / "fence", SAMPLES.get(name, SITE), print)
        except InputError as error:
            refusals.append(str(error))
        else:
            assert all(np.isfinite(zone.outline_m).all() for zone in zones)
    assert refusals
    assert all(message.startswith(str(tmp_path)) for message in refusals)
