"""Map tiles, against a server on loopback."""

import math
import sqlite3
import threading
from contextlib import closing
from email.utils import formatdate
from types import SimpleNamespace

import numpy as np
import pytest

from gcs.errors import InputError
from gcs.geo import LocalFrame
from gcs.ui.maps import fetcher
from gcs.ui.maps.grid import Area, Tile
from gcs.ui.maps.sources import BUILT_IN, TileSource
from gcs.ui.maps.store import TileStore
from scripts.harness.plans import SITE, write_plan

X, Y = 65999, 47931  # at zoom 17, the tile that holds the site, counted from the north


def lime_over_blue():
    import io

    from PIL import Image

    image = Image.new("RGB", (256, 256), "blue")
    image.paste("lime", (0, 0, 256, 128))
    image.save(out := io.BytesIO(), "PNG")
    return out.getvalue()


def hues(hands):
    """Just north and south of the middle of the site's tile, and in the tile to its east."""
    view, found = hands.window.map, []
    picture = view.grab().toImage()
    for across, down in ((0.2, 0.45), (0.2, 0.55), (1.1, 0.45)):
        lat_deg = math.degrees(2 * math.atan(math.exp(math.pi * (1 - (Y + down) / 2**16))) - math.pi / 2)
        place_m = hands.window.board.frame.to_enu(lat_deg, (X + across) * 360 / 2**17 - 180, SITE["ground_msl_m"])
        found.append(picture.pixelColor(*map(int, view.to_px(np.array(place_m)))).hue())
    return found


def test_the_tiles_of_a_file_lie_where_they_belong_and_it_is_remembered(planner, tmp_path):
    with sqlite3.connect(path := tmp_path / "field.mbtiles") as file:
        file.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        file.execute("INSERT INTO tiles VALUES (17, ?, ?, ?)", (X, 2**17 - 1 - Y, lime_over_blue()))
        file.execute("CREATE TABLE metadata (name, value)")
        file.execute("INSERT INTO metadata VALUES ('attribution', '<a href=x>&copy; Them</a>')")
    file.close()
    hands = planner(plan := write_plan(tmp_path))
    hands.window.map_menu.choose(str(plan))
    assert "is not an MBTiles file" in hands.dialog().text()
    hands.click("Close").from_menu(hands.window.map_menu, "Open an MBTiles file...").name_file(path).window.leave()
    hands = planner(plan)
    assert hues(hands)[:2] == [120, 240]
    assert hues(hands)[2] not in (120, 240)
    assert hands.window.map.tiles.credit == "© Them"


def test_tiles_that_were_looked_at_from_close_by_are_shown_from_further_out(planner, tile_server, tmp_path):
    from gcs.ui.maps.tiles import ServedTiles

    source = TileSource("Ours", tile_server.url, "Our credit")
    with closing(TileStore(source.kept_in, source.credit)) as store:
        store.write(Tile(17, X, Y), lime_over_blue(), 0)
    hands = planner(write_plan(tmp_path))
    view = hands.window.map
    view.set_tiles(ServedTiles(source))
    view.px_per_m = 0.55
    assert view.tiles.in_view(view.area, view.px_per_m)[0].zoom == 16
    assert hues(hands.look())[:2] == [120, 240]
    assert not tile_server.asked


@pytest.mark.long
def test_a_server_that_stalls_holds_nothing_up_and_a_saved_area_needs_no_server(
    planner, tile_server, tmp_path, monkeypatch
):
    from gcs.ui.maps import tiles

    monkeypatch.setattr(tiles, "MOST_SAVED", 40)
    tile_server.answer = lambda *tile: (200, lime_over_blue()) if tile == (17, X, Y) else (404, b"")
    tile_server.open.clear()
    hands = planner(plan := write_plan(tmp_path))
    menu = hands.window.map_menu
    hands.add_source(menu, "Ours", tile_server.url, "Our credit").look(lambda: len(tile_server.asked) == 2)
    hands.open("Shape").type("radius_m", "110").checked()
    assert len(tile_server.asked) == 2  # its only two connections, both still waiting
    tile_server.open.set()

    hands.from_menu(menu, "Save the area in view...").click("Save", hands.dialog())
    hands.look(lambda: hands.window.map.tiles.news.startswith("Saved 1 tiles; the server lacks"))
    assert hues(hands.look())[:2] == [120, 240]  # enlarged, where the server has nothing finer
    assert len(set(tile_server.asked)) == len(tile_server.asked)
    assert all(agent.startswith("gcs/") for agent in tile_server.agents)
    hands.window.leave()
    for thread in threading.enumerate():  # leaving does not wait for a request that has already begun
        if thread.name.endswith("(_work)"):
            thread.join(20)

    asked = list(tile_server.asked)
    hands = planner(plan).zoom_out(1).checked()
    assert (hues(hands)[:2], hands.window.map.tiles.news) == ([120, 240], "Showing saved tiles only")
    assert tile_server.asked == asked


@pytest.mark.parametrize(("answer", "said"), [((429, b""), "429"), ((200, b"<html>Log in"), "not a whole picture")])
def test_a_server_that_refuses_is_named_and_left_in_peace(planner, tile_server, tmp_path, answer, said):
    tile_server.answer = lambda *_: answer
    hands = planner(write_plan(tmp_path))
    hands.add_source(hands.window.map_menu, "Ours", tile_server.url, "Our credit", may_save=False)
    hands.look(lambda: said in hands.window.map.tiles.news).zoom_out(3).open("Shape").type("radius_m", "110").checked()
    assert len(tile_server.asked) <= 2
    assert "do not allow" in hands.from_menu(hands.window.map_menu, "Save the area in view...").dialog().text()


def test_a_tile_is_fetched_again_only_once_it_is_a_week_old(tile_server, monkeypatch):
    from scripts.harness.processes import wait_until

    source, now_s = TileSource("Ours", tile_server.url, "Our credit"), fetcher.time.time()
    for days, count in ((0, 1), (6, 1), (8, 2)):
        monkeypatch.setattr(fetcher.time, "time", lambda days=days: now_s + days * 86400)
        (fetching := fetcher.Fetcher(source)).save([Tile(3, 1, 2)])
        wait_until(lambda fetching=fetching: not fetching.left_to_save)
        fetching.close()
        assert tile_server.asked == [(3, 1, 2)] * count


def test_a_source_needs_a_web_address_and_a_credit_and_cannot_overrule_known_terms():
    assert not BUILT_IN[0].may_save
    for url, credit, problem in (
        ("file:///{z}/{x}/{y}.png", "x", "must begin with http"),
        ("http://127.0.0.1/{z}/{x}.png", "x", "must begin with http"),
        ("http://127.0.0.1/{z}/{x}/{y}.png", " ", "credit"),
        (BUILT_IN[0].url, "x", "do not allow"),
    ):
        with pytest.raises(InputError, match=problem):
            TileSource("Ours", url, credit, may_save=True)


def test_an_area_on_the_date_line_takes_tiles_from_both_sides():
    area = Area(LocalFrame(-16.8, 179.999, 0), np.array([-500.0, -500]), np.array([500.0, 500]))
    assert {tile.x for tile in area.tiles(10)} == {0, 1023}


@pytest.fixture
def failing(tile_server, monkeypatch):
    """Return a function that moves the fetcher's clock on, and gives how many requests it then makes."""
    clock = SimpleNamespace(perf_counter=lambda: clock.now_s, time=lambda: 1_800_000_000 + clock.now_s, now_s=0.0)
    monkeypatch.setattr(fetcher, "time", clock)
    monkeypatch.setattr(fetcher, "_CONNECTIONS", 0)
    fetching = fetcher.Fetcher(TileSource("Ours", tile_server.url, "Our credit"))

    def after(wait_s):
        clock.now_s += wait_s
        before = len(tile_server.asked)
        fetching.show([Tile(17, X + before, Y)])
        fetching._closed = False
        monkeypatch.setattr(fetching._turn, "wait", lambda _: fetching.close())
        fetching._work()
        return len(tile_server.asked) - before

    after.fetcher = fetching
    return after


def test_a_server_that_refuses_is_not_asked_again(tile_server, failing):
    tile_server.answer = lambda *tile: (403, b"")
    assert [failing(wait_s) for wait_s in (0, 31, 1e6)] == [1, 0, 0]
    assert "403 Forbidden, so gcs has stopped asking" in failing.fetcher.problem


@pytest.mark.parametrize("retry_after", ["600", formatdate(1_800_000_600, usegmt=True)])
def test_a_server_is_left_alone_for_as_long_as_it_asks(tile_server, failing, retry_after):
    tile_server.answer = lambda *tile: (429, b"")
    tile_server.headers["Retry-After"] = retry_after
    assert [failing(wait_s) for wait_s in (0, 599, 2)] == [1, 0, 1]


def test_the_wait_doubles_with_each_failure_until_a_tile_comes(tile_server, failing):
    serve = tile_server.answer
    tile_server.answer = fail = lambda *tile: (503, b"")
    tile_server.headers["Retry-After"] = "soon"
    assert [failing(wait_s) for wait_s in (0, 29, 2, 59, 2, 119)] == [1, 0, 1, 0, 1, 0]
    tile_server.answer = serve
    assert (failing(2), failing.fetcher.problem) == (1, "")
    tile_server.answer = fail
    assert [failing(wait_s) for wait_s in (0, 31)] == [1, 1]
