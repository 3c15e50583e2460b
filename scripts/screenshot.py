"""Takes the README's picture: xvfb-run -s "-screen 0 1366x768x24" scripts/with-python python scripts/screenshot.py"""

import argparse
import os
import tempfile
from pathlib import Path

from gcs.checks.preflight import check_plan
from gcs.plan.loading import load_plan
from gcs.runtime.rehearsal import Rehearsal
from gcs.runtime.window_client import attach
from gcs.runtime.window_server import WindowServer
from gcs.ui.launch import start_qt


def main() -> None:
    parser = argparse.ArgumentParser(description="Rehearse a plan, attach the window, and save its picture.")
    parser.add_argument("plan", nargs="?", default="pentagon")
    parser.add_argument("--at", type=float, default=150, metavar="S", help="how far into the rehearsal")
    parser.add_argument("--dark", action="store_true")
    parser.add_argument("--output", "-o", type=Path, default=Path(__file__).parents[1] / "docs" / "window.png")
    options = parser.parse_args()
    application = start_qt()
    plan = load_plan(options.plan)
    from gcs.ui.data.live import Live
    from gcs.ui.style.theme import DARK, LIGHT
    from gcs.ui.window import Window

    with tempfile.TemporaryDirectory() as home:
        os.environ["GCS_HOME"] = home  # so that the user's own layout is neither used nor changed
        rehearsal = Rehearsal(plan, log=Path(home) / "rehearsal.mcap", findings=check_plan(plan))
        server = WindowServer(rehearsal)
        rehearsal.run(options.at)
        rehearsal.close()
        window = Window(live := Live(attach()), clock=lambda: 0.0)
        window.timer.stop()
        window.voice.muted = True
        window.view_state.theme = DARK if options.dark else LIGHT
        window.view_state.theme.apply()
        window.setGeometry(0, 0, 1366, 768)
        window.show()
        while live.loading or live.snapshot.t_s < rehearsal.station.snapshot.t_s:
            window.frame()
        for _ in range(5):  # the layout takes a few rounds to settle
            application.processEvents()
            window.frame()
        options.output.parent.mkdir(exist_ok=True)
        if not window.grab().save(str(options.output)):
            raise SystemExit(f"{options.output}: cannot be written")
        window.leave()
        server.close()


if __name__ == "__main__":
    main()
