import json
import zipfile

import numpy as np
import pytest

from gcs.errors import InputError
from gcs.formats.point_files import read_points
from gcs.geo import LocalFrame
from scripts.harness.plans import make_plan
from tests.logs.mutation import mutants

SITE = LocalFrame(-33.9, 151.2, 40)
POINTS_M = [(120.5, -30.25, 60), (-80, 200, 75.5), (-150.75, -90, 90)]
PLACES = [SITE.to_geodetic(*point_m) for point_m in POINTS_M]


def table(head, points=POINTS_M, between=",", form="{}"):
    return head + "".join(between.join(form.format(value) for value in point) + "\n" for point in points)


def line(mode, name="path", up_m=0):
    points = " ".join(f"{lon}, {lat}, {msl + up_m}" for lat, lon, msl in PLACES)
    geometry = f"<LineString>{mode}<coordinates>{points}</coordinates></LineString>"
    return f"<Placemark><name>{name}</name>{geometry}</Placemark>"


def mission(frames, home_msl_m=25):
    items = [(0, 16, -33.9, 151.2, home_msl_m), (3, 22, -33.9, 151.2, 30), (2, 178, 0, 0, 0)]
    items += [(frame, 16, lat, lon, msl - 25 * (frame == 3)) for frame, (lat, lon, msl) in zip(frames, PLACES)]
    return [*items, (3, 19, 0, 0, 50), (3, 21, -33.9, 151.2, 0)]


def waypoints(items):
    return table("QGC WPL 110\n", [(n, 0, *item[:2], 0, 0, 0, 0, *item[2:], 1) for n, item in enumerate(items)], "\t")


def version_120(items):
    return waypoints(items).replace("WPL 110", "WPL 120")


def plan(items):
    listed = [{"type": "SimpleItem", "frame": f, "command": c, "params": [0, 0, 0, None, *p]} for f, c, *p in items[1:]]
    return json.dumps({"fileType": "Plan", "mission": {"items": listed, "plannedHomePosition": items[0][2:]}})


def geojson(kind, coordinates, **properties):
    feature = {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
    return json.dumps({"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": None}, feature]})


def gpx_points(tag, places=PLACES):
    return "".join(
        f'<{tag} lat="{lat}" lon="{lon}"><ele>{msl:g}</ele><name>a</name></{tag}>' for lat, lon, msl in places
    )


POSITIONS = [(lon, lat, msl) for lat, lon, msl in PLACES]
AT_SEA_LEVEL = [(0, 16, *place) for place in PLACES]
ABOVE_HOME = [(3, 16, lat, lon, msl - 40) for lat, lon, msl in PLACES]
GPX = f'<gpx><wpt lat="1" lon="1"/><rte><name>Lap</name>{gpx_points("rtept")}</rte></gpx>'
SEGMENTS = "".join(f"<trkseg>{gpx_points('trkpt', part)}</trkseg>" for part in (PLACES[:1], PLACES[1:]))
COORDS = "".join("<gx:coord>{} {} {}</gx:coord>".format(*each) for each in POSITIONS)
TRACKS = "".join("<gx:Track><gx:coord>{} {} {}</gx:coord></gx:Track>".format(*each) for each in POSITIONS)
ABSOLUTE = "<altitudeMode>absolute</altitudeMode>"
LAND_START, APPROACH = (0, 189, 0, 0, 0), [(3, 16, -33.901, 151.2, 20), (3, 31, -33.902, 151.2, 15)]
SAME = {
    "an approach to land": waypoints([*mission((3, 3, 0))[:-1], LAND_START, *APPROACH, (3, 21, -33.9, 151.2, 0)]),
    "an approach before the route": plan(
        [*mission(())[:1], LAND_START, *APPROACH, (3, 85, -33.9, 151.2, 0), LAND_START, *mission((3, 3, 0))[1:-1]]
    ),
    "bare": table(""),
    "comments": table("# my route\n## second try\n#saved by hand\n####\n"),
    "typeset minus": table("").replace("-", "\u2212"),
    "spaces": table("", between="  "),
    "spaces and decimal commas": table("x y z\n", between=" ", form="{:.2f}").replace(".", ","),
    "comma and space": table("x, y, z\n", between=", "),
    "title and empty rows": table("Côte, été 2026\n\n East (m) , North (m) , Up (m)\n,,\n") + "\n,,\n",
    "decimal commas": table("x;y;z\n", between=";", form="{:.3f}").replace(".", ","),
    "quoted decimal commas": table("x,y,z\n", form='"{}"').replace(".", ","),
    "heading as a comment": table("# lap 2\n# north,east,up\n", [(n, e, u) for e, n, u in POINTS_M]),
    "heading with other delimiters": table("north east up\n", [(n, e, u) for e, n, u in POINTS_M]),
    "units between spaces": table("# x [m] y [m] z [ft]\n", [(e, n, u / 0.3048) for e, n, u in POINTS_M], " "),
    "a comment that names columns": table("# x and y count from the gate\n"),
    "z beside degrees": table("lon,lat,z\n", [(lon, lat, msl - 40) for lat, lon, msl in PLACES]),
    "tabs": table("EAST_M\tNORTH_M\tUP_M\n", between="\t", form='"{}"'),
    "other columns": table("name,up,north,east\n", [("a", *point[::-1]) for point in POINTS_M]),
    "feet": table("east,north,up_ft\n", [(e, n, u / 0.3048) for e, n, u in POINTS_M]),
    "above the sea": table("Latitude,Longitude,alt_msl_m\n", PLACES),
    "above the site": table("lon,lat,up_m\n", [(lon, lat, msl - 40) for lat, lon, msl in PLACES]),
    "kml": f"<kml>{line(ABSOLUTE)}</kml>",
    "waypoints": waypoints(mission([0, 3, 5])),
    "plan": plan(mission([3, 0, 3])),
    "old plan": plan(mission([3, 0, 3])).replace("null, ", 'null], "coordinate": ['),
    "no home row": waypoints(AT_SEA_LEVEL),
    "no home row, above home": waypoints(ABOVE_HOME),
    "a take-off first": waypoints([(3, 22, -33.9, 151.2, 30), *ABOVE_HOME]),
    "numbered from 1": waypoints([(0, 16, 0, 0, 0), *AT_SEA_LEVEL]).replace(
        "0\t0\t0\t16\t0\t0\t0\t0\t0\t0\t0\t1\n", ""
    ),
    "numbered from 1, with home": waypoints([(0, 16, -33.9, 151.2, 40), *ABOVE_HOME]).replace("\n0\t", "\n1\t"),
    "home, all above the sea": waypoints([(0, 16, -33.901, 151.2, 44), *AT_SEA_LEVEL]),
    "home above itself": waypoints([(3, 16, -33.9, 151.2, 0), *ABOVE_HOME]),
    "version 120 with home": version_120([(0, 16, -33.9, 151.2, 40), *ABOVE_HOME]),
    "home in a valley": waypoints([(0, 16, -33.91, 151.2, 5), *((3, 16, a, b, msl - 5) for a, b, msl in PLACES)]),
    "home on a rise": waypoints([(0, 16, -33.91, 151.2, 56), *((3, 16, a, b, msl - 56) for a, b, msl in PLACES)]),
    "home at another field": waypoints([(0, 16, 47.4, 8.5, 0.5), *AT_SEA_LEVEL]),
    "version 120, frames mixed": version_120([AT_SEA_LEVEL[0], *ABOVE_HOME[1:]]),
    "kilometres": table("x_km,y_km,z\n", [(e / 1000, n / 1000, u) for e, n, u in POINTS_M]),
    "gpx route": GPX,
    "gpx track": f"<gpx><rte/><trk>{SEGMENTS}</trk></gpx>",
    "gpx waypoints": f"<gpx>{gpx_points('wpt')}</gpx>",
    "kml track": f"<kml><Placemark><gx:Track>{ABSOLUTE}{COORDS}</gx:Track></Placemark></kml>",
    "kml tracks": f"<kml><gx:MultiTrack>{ABSOLUTE}{TRACKS}</gx:MultiTrack></kml>",
    "kml raised": f"<kml>{line(ABSOLUTE + '<gx:altitudeOffset>-100</gx:altitudeOffset>', up_m=100)}</kml>",
    "geojson": geojson("LineString", POSITIONS, name="Côte"),
    "geojson from a GIS": geojson("MultiLineString", [POSITIONS]),
    "geojson points": geojson("MultiPoint", POSITIONS),
    "geojson points with a radius": geojson("MultiPoint", POSITIONS, radius=30),
    "bare geojson": json.dumps({"type": "Polygon", "coordinates": [POSITIONS]}),
}


def read(folder, text, encoding="utf-8"):
    (folder / "points").write_bytes(text.encode(encoding))
    return read_points(folder / "points", SITE, print)


@pytest.mark.parametrize("form", SAME)
def test_every_way_of_saving_points_reads_the_same(tmp_path, form):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")[: 3 if form == "typeset minus" else 4]:
        points_m = read(tmp_path, SAME[form].replace("\n", "\r\n"), encoding)
        assert np.array(points_m) == pytest.approx(np.array(POINTS_M), abs=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("lat,lon,alt\n", PLACES), "'alt' does not say what it is measured from"),
        (table("", PLACES), "may be degrees"),
        (table("lon,lat,up\n", PLACES), "swapped"),
        (table("a,b,c\n"), "line 1: is neither"),
        (table("x,y,z\nft,ft,ft\n"), "line 2: .*unit"),
        ("x,y\n1,2\n", "no column of altitudes"),
        ("x,y,z,east\n1,2,3,4\n", "two columns mean east"),
        ("x,y,z\n1,5,2,5,60,0\n", "line 2: has 6 values.*decimal commas"),
        ("x\ty\tz\n1,250\t20\t60\n", "decimals or thousands"),
        ("x;y;z\n1.250;20,5;60\n", "one decimal mark"),
        ("x;y;z\n1.250;20;60\n", "decimals or thousands"),
        ("x,y,z\n1,2,3\n#DIV/0!,5,6\n", "line 3: east: '#DIV/0!'"),
        ("x,y,z\n1,2,3\n#N/A,5,6\n", "line 3: east: '#N/A'"),
        ("x,y,z\n1,2,3\n#####,5,6\n", "line 3: east: '#####'"),
        ("name,x,y,z\na,1,2,3\nTotal,1,2,3\n", "line 3: looks like a total"),
        ("x,y,z\n1,2,3\n4,,6\n", "line 3: north"),
        ("x,y,z\n360284,4813595,60\n", "metres count from"),
        (f"<kml>{line('')}</kml>", "clamped to the ground"),
        (f"<kml>{line(ABSOLUTE.replace('absolute', 'relativeToGround'))}</kml>", "above the terrain"),
        (f"<kml>{line(ABSOLUTE, 'a')}{line(ABSOLUTE, 'b')}</kml>", "2 lines.*'a', 'b'"),
        (waypoints(mission([3, 10, 3])), "line 6: .*above the terrain"),
        (waypoints(mission([3, 3, 3], home_msl_m=0)), "home, whose own altitude"),
        *(
            (form([(0, 16, -35.36, 149.16, 10), *ABOVE_HOME]), "altitudes count from home, which is over 100 km from")
            for form in (waypoints, plan)
        ),
        (plan(mission([3, 3, 3])).replace("SimpleItem", "ComplexItem"), "survey"),
        (waypoints([(0, 16, -33.899, 151.2, 60), *AT_SEA_LEVEL]), "line 2: this row may be home or the first waypoint"),
        (waypoints([AT_SEA_LEVEL[0], *ABOVE_HOME[1:]]), "line 2: this row may be home.*WPL 120.*the plan's site"),
        (waypoints([*AT_SEA_LEVEL[:2], *ABOVE_HOME]), "line 2: this row may be home"),
        (waypoints([(3, 16, -33.897, 151.2, 40), *ABOVE_HOME]), "line 2: this row may be home"),
        (version_120([(0, 16, -33.897, 151.2, 52), *AT_SEA_LEVEL]), "line 2: this row may be home.*frame and altitude"),
        *((version_120([(0, 16, -33.9, 151.2, msl), *ABOVE_HOME]), "this row may be home") for msl in (10, 60)),
        *((table(head), "line 1: has no column of altitudes") for head in ("# north,east,down\n", "north east\n")),
        (waypoints([*ABOVE_HOME, (3, 16, 0, 0, 60)]), "line 5: has no place.*wherever the aircraft is"),
        (table("lon,lat,Z\n", POSITIONS), "'Z' means above the site.*call it alt_msl_m"),
        (table("x,y,z\n0,0,60\n", POSITIONS), "look like degrees"),
        (f"<kml>{line(ABSOLUTE + '<gx:altitudeMode>relativeToSeaFloor</gx:altitudeMode>')}</kml>", "mode is 'mixed'"),
        *((table(head, PLACES), "look like degrees") for head in ("y,x,z\n", "north_m,east_m,up\n", "y_deg,x_deg,z\n")),
        ("x,y,z\n8.541,47.39,60\n8.549,47.38,60\n", "look like degrees"),
        (GPX.replace("<ele>100</ele>", ""), "route 'Lap': point 1 has no altitude"),
        (GPX.replace("</rte>", '</rte><trk><trkseg><trkpt lat="1" lon="1"/></trkseg></trk>'), "2 lines.*name = "),
        (geojson("LineString", [each[:2] for each in POSITIONS]), "point 1 has no altitude"),
        (geojson("LineString", PLACES), "swapped"),
        (geojson("LineString", POSITIONS, altitudeMode="clampToGround"), "clamped"),
        ('{"type": "Feature", "crs": {"properties": {"name": "EPSG:3857"}}}', "crs is not WGS 84"),
        ('{"type": "Topology"}', "neither GeoJSON nor"),
        ('{"type": "Point", "coordinates": ' + "[" * 200 + "]" * 200 + "}", "nested too deeply"),
        ('{"groundStation": "QGroundControl", "items": []}', "old QGroundControl"),
        ("<TrainingCenterDatabase/>", "neither KML nor GPX.*save the route as"),
        ("\0\0'\n", "shapefile"),
        ("", "is empty"),
        ("x,y,z", "no rows of numbers"),
        ("QGC WPL 110\n1;0;3;16;0;0;0;0;-33,9;151,2;1.250;1", "one decimal mark"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"points: .*{cause}"):
        read(tmp_path, text)


def test_a_line_is_picked_by_name_out_of_a_kmz_and_a_damaged_one_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("files/overlay.kml", "<kml/>")
        archive.writestr("Field.KML", f"<kml>{line('', 'Road')}{line(ABSOLUTE, 'Lap  two')}</kml>")
    site = {"lat_deg": -33.9, "lon_deg": 151.2, "ground_msl_m": 40}
    shape = {"kind": "spline", "points_file": "a.kmz", "name": "lap two"}
    points_m = make_plan(shape=shape, site=site, folder=tmp_path).file.shape.points_m
    assert np.array(points_m) == pytest.approx(np.array(POINTS_M), abs=1e-3)
    outcomes = set()
    for mutant in mutants((tmp_path / "a.kmz").read_bytes(), 200):
        (tmp_path / "a.kmz").write_bytes(mutant)
        try:
            outcomes.add(tuple(read_points(tmp_path / "a.kmz", SITE, print, name="Lap two")))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {points_m, "refused"}


@pytest.mark.parametrize(
    ("inner", "size", "cause"),
    [("xl/workbook.xml", 9, "save it as CSV"), ("a.shp", 9, "zipped shapefile"), ("doc.kml", 2_000_001, "unpacks to")],
)
def test_another_kind_of_zip_is_named(tmp_path, inner, size, cause):
    with zipfile.ZipFile(tmp_path / "a", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(inner, " " * size)
    with pytest.raises(InputError, match=cause):
        read_points(tmp_path / "a", SITE, print)


def test_real_missions(data):
    folder = data / "public" / "mission"
    points_m = read_points(folder / "qgroundcontrol_sample.plan", LocalFrame(47.3977507, 8.5456075, 480), print)
    assert len(points_m) == 3
    assert points_m[0] == pytest.approx((75.85, 2.26, 58.93), abs=0.02)
    with pytest.raises(InputError, match="line 4: its altitude is above the terrain"):
        read_points(folder / "TopOfTheWorldShort.waypoints", LocalFrame(64.16, -139.84, 1100), print)


@pytest.mark.parametrize(
    "form",
    ["bare", "decimal commas", "above the sea", "kml", "waypoints", "plan", "gpx track", "geojson", "no home row"],
)
def test_a_mutated_file_gives_finite_points_or_a_message(tmp_path, form):
    outcomes = set()
    for mutant in mutants(SAME[form].encode(), 200):
        (tmp_path / "points").write_bytes(mutant)
        try:
            outcomes.add(bool(np.isfinite(read_points(tmp_path / "points", SITE, print)).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
