"""Every part of a fence or route file is used, or the check says what was left out."""

import gzip
import json
import re
import zipfile
from unittest import mock

import numpy as np
import pytest

from gcs.checks.preflight import formation_findings, working_remedies
from gcs.errors import InputError
from gcs.geo import LocalFrame
from gcs.plan.loading import plan_from_data, plan_to_data
from scripts.harness.plans import SITE, make_plan, stack

FRAME = LocalFrame(*SITE.values())


def place(east_m, north_m, *up_m):
    lat_deg, lon_deg, _ = FRAME.to_geodetic(east_m, north_m, 0)
    return [lon_deg, lat_deg, *(185 + each_m for each_m in up_m)]


def square(east_m, north_m=0, half_m=50):
    return [place(east_m + half_m * x, north_m + half_m * y) for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]]


def feature(kind, coordinates, properties=None, **more):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates, **more}}


def collection(folder, *features):
    (folder / "a.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return "a.json"


def fenced(folder, file, limits=None, site=SITE, **fence):
    return make_plan(stack(1), folder=folder, fence=[{"file": file, **fence}], limits=limits, site=site)


def told(plan):
    return " | ".join(each.text for each in formation_findings(plan) if each.code == "file.left_out")


def breaches(plan):
    return any(each.code == "fence.shape_breaches" for each in formation_findings(plan))


def kml(*parts):
    return f"<kml><Document>{''.join(parts)}</Document></kml>"


def placemark(name, tag, points):
    text = f"<altitudeMode>absolute</altitudeMode><coordinates>{' '.join(','.join(map(str, each)) for each in points)}"
    return f"<Placemark><name>{name}</name><{tag}>{text}</coordinates></{tag}></Placemark>"


def kmz(folder, **documents):
    with zipfile.ZipFile(folder / "a.kmz", "w") as archive:
        for name, text in documents.items():
            archive.writestr(name.replace("_", "."), text)
    return "a.kmz"


FIELD = feature("Polygon", [square(0, 0, 900)], {"name": "Field"})


@pytest.mark.parametrize(
    ("circle", "words"),
    [
        (feature("Point", place(120, 0), extent={"subType": "Circle", "radius": 30}), ""),
        (feature("Point", place(120, 0), {"radius_m": 30}), ""),
        (feature("Point", place(120, 0), {"radius": "30"}), "taken to be in metres"),
    ],
)
def test_a_circle_is_a_zone(tmp_path, circle, words):
    plan = fenced(tmp_path, collection(tmp_path, feature("Polygon", [square(700)]), circle), keep="out")
    assert ([zone.radius_m for zone in plan.fence], breaches(plan)) == ([None, 30], True)
    assert (words in told(plan), bool(told(plan))) == (True, bool(words))


def test_what_cannot_be_a_zone_is_named_and_a_log_keeps_that(tmp_path):
    wires = feature("LineString", [place(0, 0), place(300, 0)], {"name": "Wires"})
    plan = fenced(tmp_path, collection(tmp_path, FIELD, wires, feature("Point", place(9, 9), {"name": "Mast"})))
    assert told(plan) == "a.json: left out 'Wires', 'Mast', since a fence needs a closed outline"
    assert told(plan_from_data(json.loads(json.dumps(plan_to_data(plan))), tmp_path)) == told(plan)


def test_a_hole_in_a_keep_out_is_kept_out_of_too(tmp_path):
    ring = feature("Polygon", [square(0, 0, 900), square(0, 0, 500)])
    plan = fenced(tmp_path, collection(tmp_path, ring), keep="out")
    assert (breaches(plan), "holes are kept out of too" in told(plan)) == (True, True)


def test_of_a_field_in_several_parts_the_one_with_the_site_is_kept_inside(tmp_path):
    parts = feature("MultiPolygon", [[square(3000)], [square(0, 0, 900)]], {"name": "Field"})
    plan = fenced(tmp_path, collection(tmp_path, parts), keep="in")
    assert (len(plan.fence), breaches(plan), "left out 'Field #1'" in told(plan)) == (1, False, True)


@pytest.mark.parametrize("name", ["Masts", None, "x" * 300])
def test_each_name_that_a_refusal_offers_picks_one_outline(tmp_path, name):
    file = collection(tmp_path, *(feature("Polygon", [square(east_m)], {"name": name}) for east_m in (500, 700)))
    with pytest.raises(InputError, match='keep = "out"') as refusal:
        fenced(tmp_path, file)
    offered = re.findall(r"'([^']+)'", str(refusal.value).rpartition("from")[2])
    picked = [fenced(tmp_path, file, name=each).fence for each in offered]
    assert [round(zone.points_m[0][0]) for (zone,) in picked] == [450, 650]


def test_a_second_document_is_never_dropped_unsaid_and_a_link_is_not_followed(tmp_path):
    links = "".join(f"<NetworkLink><Link><href>{to}</href></Link></NetworkLink>" for to in ("b.kml", "far/away.kml"))
    main = kml(placemark("Field", "LinearRing", square(0, 0, 900)), links)
    file = kmz(tmp_path, doc_kml=main, b_kml=kml(placemark("Mast", "LinearRing", square(120))), c_gpx="")
    words = told(plan := fenced(tmp_path, file))
    assert [zone.name for zone in plan.fence] == ["Field"]
    assert [each in words for each in ("'Mast'", "'far/away.kml'", "'c.gpx'", "'b.kml'")] == [True, True, True, False]
    assert breaches(fenced(tmp_path, file, name="Mast", keep="out"))


LAP = [place(200, 0, 60), place(0, 200, 60), place(-200, 0, 60), place(0, -200, 60)]


def routed(folder, file, **shape):
    return make_plan(stack(1), {"kind": "spline", "points_file": file, **shape}, folder)


def test_the_parts_of_a_line_are_joined_only_where_they_meet(tmp_path):
    plan = routed(tmp_path, collection(tmp_path, feature("MultiLineString", [LAP[:2], LAP[1:]]), FIELD))
    assert (len(plan.file.shape.points_m), told(plan)) == (4, "a.json: left out 'Field', since a route is one line")
    file = collection(tmp_path, feature("MultiLineString", [LAP[:1], LAP[1:]]))
    with pytest.raises(InputError, match=r"has 2 lines.*'#1', '#2'"):
        routed(tmp_path, file)
    assert len(routed(tmp_path, file, name="#2").file.shape.points_m) == 3


def test_a_missions_jump_is_named(tmp_path):
    rows = [f"{n} 0 3 16 0 0 0 0 {lat} {lon} 60 1" for n, (lon, lat, _) in enumerate(LAP, 1)]
    (tmp_path / "a").write_text("\n".join(["QGC WPL 120", *rows, "5 0 3 177 2 3 0 0 0 0 0 1"]))
    assert "line 6: its jump is not followed" in told(routed(tmp_path, "a"))


def drone_zone(lower, upper, unit="m", east_m=0, kind="PROHIBITED", name="CTR"):
    layer = {"lower": lower[0], "lowerReference": lower[1], "upper": upper[0], "upperReference": upper[1], "uom": unit}
    properties = {"identifier": "A1", "type": kind, "name": [{"text": name, "lang": "en-GB"}]}
    return feature("Polygon", [square(east_m, 0, 3000)], properties, layer=layer)


GROUND = (0, "AGL")
HIGH = (2500, "AMSL")


@pytest.mark.parametrize(
    ("zone", "ceiling_m", "is_kept", "words"),
    [
        (drone_zone(GROUND, (120, "AGL")), 100, True, ""),
        (drone_zone((100, "AGL"), HIGH), 100, False, "above the ceiling"),
        (drone_zone((100, "AGL"), HIGH), 120, True, "set limits.ceiling_m to 100 or less"),
        (drone_zone((300, "AGL"), HIGH, "ft"), 100, True, "begins 91 m above"),
        (drone_zone((290, "AMSL"), HIGH), 100, False, "above the ceiling"),
        (drone_zone((280, "AMSL"), HIGH), 100, True, "begins 95 m above"),
        (drone_zone((290, "WGS84"), HIGH), 100, True, ""),
        (drone_zone((500, "FL"), HIGH), 100, True, ""),
        (drone_zone(GROUND, (20, "AGL")), 100, False, "below the floor"),
        (drone_zone(GROUND, (210, "AMSL")), 100, True, ""),
        (drone_zone((50, "AGL"), HIGH), None, True, "begins 50 m above"),
        (drone_zone(GROUND, HIGH, kind="NO_RESTRICTION"), 100, False, "no restriction"),
        (drone_zone(GROUND, HIGH, east_m=30_000), 100, False, "1 of its zones, which are over 5 km"),
    ],
)
def test_a_drone_zone_is_kept_out_of_unless_the_flight_cannot_reach_it(tmp_path, zone, ceiling_m, is_kept, words):
    plan = fenced(tmp_path, collection(tmp_path, zone), ceiling_m and {"ceiling_m": ceiling_m})
    assert ([(each.keep_in, each.name) for each in plan.fence], breaches(plan)) == ([(False, "CTR")] * is_kept, is_kept)
    assert (words in told(plan), bool(told(plan))) == (True, bool(words)), told(plan)


def test_a_zone_overhead_is_the_ceiling_of_a_plan_that_has_none(tmp_path):
    plans = [fenced(tmp_path, collection(tmp_path, drone_zone((up_m, "AGL"), HIGH))) for up_m in (75, 700)]
    assert [(plan.ceiling_m, plan.fence) for plan in plans] == [(75, []), (make_plan(stack(1)).ceiling_m, [])]


def test_a_zone_to_stay_inside_limits_the_ceiling(tmp_path):
    file = collection(tmp_path, drone_zone(GROUND, (80, "AGL"), kind="CONDITIONAL"))
    assert fenced(tmp_path, file, keep="in").ceiling_m == 80
    with pytest.raises(InputError, match="ends 80 m above the site; set it to 80 or less"):
        fenced(tmp_path, file, {"ceiling_m": 120}, keep="in")


def test_a_permission_names_its_zone(tmp_path):
    file = collection(tmp_path, drone_zone(GROUND, HIGH), drone_zone(GROUND, HIGH, east_m=4000, name="Prison"))
    plan = fenced(tmp_path, file, permitted="ctr")
    assert ([zone.name for zone in plan.fence], "permitted" in told(plan)) == (["Prison"], True)
    with pytest.raises(InputError, match="no zone called 'CTA'"):
        fenced(tmp_path, file, permitted=["CTA"])


def test_zones_for_another_country_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"its nearest zone.*km from the plan's site"):
        fenced(tmp_path, collection(tmp_path, drone_zone(GROUND, HIGH, east_m=300_000)))


def on_terrain(folder, site_msl_m, east_msl_m, name="N43E001.hgt", **site):
    """The ground is the site's, and from 500 m east of it `east_msl_m`."""
    tile_m = np.full((1201, 1201), site_msl_m, ">i2")
    tile_m[:, 335:] = east_msl_m
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(gzip.compress(tile_m.tobytes(), 1) if name.endswith(".gz") else tile_m.tobytes())
    return SITE | {"ground_msl_m": site_msl_m, "terrain": ".", **site}


def test_a_zones_height_above_the_ground_counts_from_the_lowest_ground_near_the_flight(tmp_path):
    file = collection(tmp_path, drone_zone((120, "AGL"), HIGH))
    assert breaches(fenced(tmp_path, file, {"ceiling_m": 100}, on_terrain(tmp_path, 185, 150)))
    assert not breaches(fenced(tmp_path, file, {"ceiling_m": 100}, on_terrain(tmp_path, 185, 170)))


@pytest.mark.parametrize(
    ("site_msl_m", "east_msl_m", "water_msl_m", "surface_msl_m"),
    [
        (3, -40, None, 0),
        (3, -2500, None, 0),
        (-4, -5, None, -5),
        (-4, -25, None, 0),
        (-390, -370, None, -370),
        (-390, -700, None, -390),
        (-390, -700, -430, -430),
        (20, -60, -100, -60),
        (380, 60, 372, 372),
    ],
)
def test_water_is_a_surface_and_dry_land_may_be_below_the_sea(
    tmp_path, site_msl_m, east_msl_m, water_msl_m, surface_msl_m
):
    site = on_terrain(tmp_path, site_msl_m, east_msl_m, **{"water_msl_m": water_msl_m} if water_msl_m else {})
    ground = make_plan(stack(1), folder=tmp_path, site=site).ground
    assert list(ground.up_m([(0, 0), (900, 0)])) == [0, surface_msl_m - site_msl_m]


@pytest.mark.parametrize("name", ["N43E001.hgt.gz", "Eurasia/K31/n43e001.SRTMGL3.hgt", "NASADEM_HGT_n43e001.hgt"])
def test_a_tile_is_found_however_it_was_downloaded(tmp_path, name):
    (tmp_path / "._N43E001.hgt").write_text("what macOS leaves on a memory stick")
    plan = make_plan(stack(1), folder=tmp_path, site=on_terrain(tmp_path, 185, 200, name))
    assert plan.ground.up_m([(900, 0)]) == [15]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        *((each, 43.4622) for each in ("43-27-44", "43°27'44\"N", "N 43 27.733", "43:27:44", "43,4622", "43+27.73/60")),
        *(
            (each, -43.4622)
            for each in ("-43-27-44", "43.4622S", "\u221243 27 44", "-43-27.73/60", "43\u201327\u201344 s")
        ),
        ("43-67-44", "60 minutes"),
        ("43/27/44", "not an angle"),
        ("43.5-27", "not an angle"),
        ("43.46E", "swapped"),
        ("-43.46S", "side twice"),
    ],
)
def test_a_latitude_is_never_arithmetic_by_mistake(text, wanted):
    if isinstance(wanted, str):
        with pytest.raises(InputError, match=f"site.lat_deg: .*{wanted}"):
            make_plan(site=SITE | {"lat_deg": text})
    else:
        assert make_plan(site=SITE | {"lat_deg": text}).frame.lat_deg == pytest.approx(wanted, abs=1e-4)


@pytest.mark.long
def test_no_remedy_raises_the_ceiling_into_a_drone_zone(tmp_path):
    def ceilings_m(*fence):
        tables = {"formation": {"min_separation_m": 10}, "limits": {"floor_m": 55, "ceiling_m": 75}}
        plan = make_plan(stack(2, 14), folder=tmp_path, fence=fence, **tables)
        with mock.patch.multiple("gcs.checks.preflight", kinds_of_remedy=lambda _: [], combined_remedies=lambda _: []):
            return [each.plan.ceiling_m for each in working_remedies(plan)]

    assert min(ceilings_m()) > 75
    assert ceilings_m({"file": collection(tmp_path, drone_zone((75, "AGL"), HIGH))}) == []
