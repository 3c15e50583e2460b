import json

import numpy as np
import pytest

from gcs.errors import InputError
from gcs.formats.point_files import read_points
from gcs.geo import LocalFrame
from tests.logs.mutation import mutants

SITE = LocalFrame(-33.9, 151.2, 40)
POINTS_M = [(120.5, -30.25, 60), (-80, 200, 75.5), (-150.75, -90, 90)]
PLACES = [SITE.to_geodetic(*point_m) for point_m in POINTS_M]


def table(head, points=POINTS_M, between=",", form="{}"):
    return head + "".join(between.join(form.format(value) for value in point) + "\n" for point in points)


def line(mode, name="path"):
    points = " ".join(f"{lon}, {lat}, {msl}" for lat, lon, msl in PLACES)
    geometry = f"<LineString>{mode}<coordinates>{points}</coordinates></LineString>"
    return f"<Placemark><name>{name}</name>{geometry}</Placemark>"


def mission(frames, home_msl_m=25):
    items = [(0, 16, -33.9, 151.2, home_msl_m), (3, 22, -33.9, 151.2, 30), (2, 178, 0, 0, 0)]
    items += [(frame, 16, lat, lon, msl - 25 * (frame == 3)) for frame, (lat, lon, msl) in zip(frames, PLACES)]
    return [*items, (3, 19, 0, 0, 50), (3, 21, -33.9, 151.2, 0)]


def waypoints(items):
    return table("QGC WPL 110\n", [(n, 0, *item[:2], 0, 0, 0, 0, *item[2:], 1) for n, item in enumerate(items)], "\t")


def plan(items):
    listed = [{"type": "SimpleItem", "frame": f, "command": c, "params": [0, 0, 0, None, *p]} for f, c, *p in items[1:]]
    return json.dumps({"fileType": "Plan", "mission": {"items": listed, "plannedHomePosition": items[0][2:]}})


ABSOLUTE = "<altitudeMode>absolute</altitudeMode>"
SAME = {
    "bare": table(""),
    "comments": table("# my route\n## second try\n#saved by hand\n####\n"),
    "typeset minus": table("").replace("-", "\u2212"),
    "spaces": table("", between="  "),
    "spaces and decimal commas": table("x y z\n", between=" ", form="{:.2f}").replace(".", ","),
    "comma and space": table("x, y, z\n", between=", "),
    "title and empty rows": table("Côte, été 2026\n\n East (m) , North (m) , Up (m)\n,,\n") + "\n,,\n",
    "decimal commas": table("x;y;z\n", between=";", form="{:.3f}").replace(".", ","),
    "quoted decimal commas": table("x,y,z\n", form='"{}"').replace(".", ","),
    "tabs": table("EAST_M\tNORTH_M\tUP_M\n", between="\t", form='"{}"'),
    "other columns": table("name,up,north,east\n", [("a", *point[::-1]) for point in POINTS_M]),
    "feet": table("east,north,up_ft\n", [(e, n, u / 0.3048) for e, n, u in POINTS_M]),
    "above the sea": table("Latitude,Longitude,alt_msl_m\n", PLACES),
    "above the site": table("lon,lat,up_m\n", [(lon, lat, msl - 40) for lat, lon, msl in PLACES]),
    "kml": f"<kml>{line(ABSOLUTE)}</kml>",
    "waypoints": waypoints(mission([0, 3, 5])),
    "plan": plan(mission([3, 0, 3])),
}


def read(folder, text, encoding="utf-8"):
    (folder / "points").write_bytes(text.encode(encoding))
    return read_points(folder / "points", SITE)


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
        ("x,y\n1,2\n", "no column of heights"),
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
        (waypoints(mission([3, 3, 3], home_msl_m=0)), "home, whose own height"),
        (plan(mission([3, 3, 3])).replace("SimpleItem", "ComplexItem"), "survey"),
        ("", "no rows of numbers"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"points: .*{cause}"):
        read(tmp_path, text)


def test_real_missions(data):
    folder = data / "public" / "mission"
    points_m = read_points(folder / "qgroundcontrol_sample.plan", LocalFrame(47.3977507, 8.5456075, 480))
    assert len(points_m) == 3
    assert points_m[0] == pytest.approx((75.85, 2.26, 58.93), abs=0.02)
    with pytest.raises(InputError, match="line 4: its height is above the terrain"):
        read_points(folder / "TopOfTheWorldShort.waypoints", LocalFrame(64.16, -139.84, 1100))


@pytest.mark.parametrize("form", ["bare", "decimal commas", "above the sea", "kml", "waypoints", "plan"])
def test_a_mutated_file_gives_finite_points_or_a_message(tmp_path, form):
    outcomes = set()
    for mutant in mutants(SAME[form].encode(), 200):
        (tmp_path / "points").write_bytes(mutant)
        try:
            outcomes.add(bool(np.isfinite(read_points(tmp_path / "points", SITE)).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
