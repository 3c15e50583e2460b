"""`gcs setup` on real links and the real clock."""

import os
import time
from datetime import datetime
from itertools import count

from gcs.folders import data_folder
from gcs.links.fleet_links import FleetLinks
from gcs.plan.plan import Plan
from gcs.runtime.flight import addresses, ids_by_link
from gcs.station.links.network import Options
from gcs.station.setup.session import SetupSession, Survey

_TICK_S = 0.02


def run_setup(plan: Plan, options: Options, write: bool, keep_fence: bool = False) -> list[Survey]:
    places = addresses(plan)
    session = SetupSession(plan, options, save_old_values if write else None, keep_fence)
    problems: dict[str, str] = {}
    zero_s = time.perf_counter()
    moves: dict[str, str] = {}
    places = {link: places[link] for link in session.links}
    with FleetLinks(places, ids_by_link(plan), problems.__setitem__, moves.__setitem__) as board:
        while not session.done:
            for packet in board.poll(_TICK_S):
                session.receive(packet, time.perf_counter() - zero_s)
            board.send(session.tick(time.perf_counter() - zero_s))
    for id_, survey in session.surveys.items():
        link = plan.aircraft[id_].link
        if link in moves:
            survey.warnings.append(f"it is heard on {moves[link]}, and the plan gives it {link}")
        if survey.problem and (problem := problems.get(link)):
            survey.problem += f" ({link}: {problem})"
    return list(session.surveys.values())


def save_old_values(aircraft: int, text: str, suffix: str = ".param") -> str:
    """Save an aircraft's old values to a new file, flushed to disk before any is changed. Return its path."""
    folder = data_folder("setups")
    folder.mkdir(parents=True, exist_ok=True)
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}-aircraft-{aircraft}"
    path = next(
        each for number in count() if not (each := folder / f"{stem}{f'-{number}' * bool(number)}{suffix}").exists()
    )
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    return str(path)
