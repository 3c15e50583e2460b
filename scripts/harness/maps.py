"""A made-up countryside: a tile server on loopback, and an SRTM tile with one hill."""

import io
import math
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
from PIL import Image

from scripts.harness.terrain import write_tile

_FIELDS = np.array([(122, 146, 84), (150, 160, 96), (176, 168, 116), (96, 126, 76), (140, 128, 92)], np.uint8)


def fields_png(zoom: int, x: int, y: int) -> bytes:
    """A patchwork that is the same at every zoom."""
    steps = (np.arange(256) + 0.5) / 256
    across, down = np.meshgrid((x + steps) * 2.0 ** (17.3 - zoom), (y + steps) * 2.0 ** (17.3 - zoom))
    row = np.floor(down + 0.2 * across).astype(np.int64)
    column = np.floor(across - 0.2 * down + row % 3 * 0.37).astype(np.int64)
    Image.fromarray(_FIELDS[(column * 73856093 ^ row * 19349663) % 97 % 5]).save(out := io.BytesIO(), "PNG")
    return out.getvalue()


class TileServer:
    """`answer` gives the status and the body for a tile. While `open` is clear, nothing is answered."""

    def __init__(self) -> None:
        self.asked: list[tuple[int, int, int]] = []
        self.agents: set[str] = set()
        self.answer = lambda *tile: (200, fields_png(*tile))
        self.headers: dict[str, str] = {}
        self.open = threading.Event()
        self.open.set()
        server = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                zoom, x, y = map(int, self.path.removesuffix(".png").split("/")[1:])
                server.asked.append((zoom, x, y))
                server.agents.add(self.headers["User-Agent"])
                server.open.wait(60)
                status, body = server.answer(zoom, x, y)
                self.send_response(status)
                self.send_header("Content-Length", str(len(body)))
                for name, value in server.headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_: object) -> None:
                pass

        self._http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._http.server_port}/{{z}}/{{x}}/{{y}}.png"
        threading.Thread(target=self._http.serve_forever, args=(0.02,), daemon=True).start()

    def close(self) -> None:
        self.open.set()
        self._http.shutdown()
        self._http.server_close()


def write_hill(folder: Path, lat_deg: float, lon_deg: float, plain_msl_m: float, hill_m: tuple[float, ...]) -> Path:
    """`hill_m` is its top, east, north and up from that place."""

    def msl_m(lats_deg, lons_deg):
        east_m = (lons_deg - lon_deg) * 111_320 * math.cos(math.radians(lat_deg))
        north_m = (lats_deg - lat_deg) * 111_000
        return plain_msl_m + hill_m[2] * np.exp(-((east_m - hill_m[0]) ** 2 + (north_m - hill_m[1]) ** 2) / 220**2)

    return write_tile(folder, math.floor(lat_deg), math.floor(lon_deg), msl_m)
