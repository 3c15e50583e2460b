"""The bytes and frames that one aircraft needs, counted in rehearsal, and how many aircraft each radio then carries."""

import argparse
import math
import tempfile
from collections import Counter
from pathlib import Path

from gcs.checks.link_budget import FULLEST_SHARE, link_budget
from gcs.logs.reader import McapLog
from gcs.runtime.rehearsal import Rehearsal
from gcs.wire.rates import LEAST_BACKUP_HZ
from gcs.wire.signing import Signer
from scripts.harness.plans import make_plan, stack
from scripts.harness.radios import LINK, astern, narrow_plan

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scale", type=float, default=1.0, help="of the length of each flight")
parser.add_argument("--most", type=int, default=254, help="aircraft to try on each radio")
options = parser.parse_args()
FROM_S = 120 * options.scale
TO_S = 2 * FROM_S
SHARE = 0.5  # of a radio, so that half is to spare
WIDE = {"kind": "circle", "centre_m": [0, 0, 60], "radius_m": 400}
CLOSE = {"min_separation_m": 8}
CASES = {
    "companion, one neighbour": (stack(2), {}, False),
    "two neighbours": (stack(3), {}, False),
    "two neighbours, both close": (stack(3), CLOSE, False),
    "the same, signed": (stack(3), CLOSE, True),
    "ground guidance": (stack(3, guidance="ground"), {}, False),
    "Paparazzi, two neighbours": (stack(3, airframe="paparazzi-wing"), {}, False),
}


def multipoint_sik(slot_s, sync_s):
    """Each node, the ground's too, sends two packets of 248 bytes in its slot."""
    return lambda count: 496 / ((count + 1) * slot_s + sync_s)


# The bytes a second of the slower way for so many aircraft, the cost of a frame, and the most ends that it has.
RADIOS = {
    "a channel of 1,600 B/s": (lambda _: 1600, 8, 254),
    "multipoint SiK, 64 kbit/s": (multipoint_sik(0.0818, 0.0169), 8, 254),
    "multipoint SiK, 128 kbit/s": (multipoint_sik(0.0459, 0.0100), 8, 254),
    "XBee-PRO 900HP, 200 kbit/s": (lambda _: 13_190 / 4, 8, 254),  # a broadcast is sent four times
    # Its port at 57600 baud. A frame takes 2.2 ms of air for its header, listening, back-off and acknowledgement.
    "XBee 802.15.4": (lambda _: 5760, 13, 254),
    "ExpressLRS, 250 Hz": (lambda _: 295, 8, 1),
    "ExpressLRS, 333 Hz Full": (lambda _: 730, 8, 1),
    "mLRS, 19 Hz": (lambda _: 1207, 8, 1),
}


def most_aircraft(bytes_per_s, frame_bytes, ends, signed):
    """In line astern, with room left for the station to steer for a companion that fails."""
    ends = min(ends, options.most)
    for count in range(1, ends + 1):
        fleet = astern(count, link_bytes_per_s=bytes_per_s(count), link_frame_bytes=frame_bytes)
        partner = [{"id": 254, "airframe": "wing", "offset": 5}] * (count == 1)
        budget = link_budget(narrow_plan(fleet + partner, WIDE), LINK, signed)
        has_backup = budget.pace is None or budget.spare_position_hz >= LEAST_BACKUP_HZ
        if not has_backup or max(budget.steady_needs) > FULLEST_SHARE * budget.bytes_per_s:
            return count - 1
    return ends


def wifi_s(frames: float, size: float) -> float:
    """802.11a at 6 Mbit/s: the gaps, a mean back-off, preambles and the acknowledgement, and 64 bytes of headers."""
    return frames * (34 + 68 + 20 + 16 + 44) / 1e6 + (size + 64 * frames) * 8 / 6e6


with tempfile.TemporaryDirectory() as folder:
    for number, (name, (fleet, formation, signed)) in enumerate(CASES.items()):
        plan = make_plan(fleet, formation=formation)
        path = Path(folder, f"{number}.mcap")
        rehearsal = Rehearsal(plan, log=path, signer=Signer(bytes(32), 1.8e9) if signed else None)
        rehearsal.run(TO_S)
        rehearsal.close()
        sizes = Counter()
        frames = 0.0
        for t_s, direction, packet in McapLog(path).traffic():
            if t_s >= FROM_S and packet.link == "radio:2":
                sizes[direction] += len(packet.data) / (TO_S - FROM_S)
                frames += 1 / (TO_S - FROM_S)
        allowed = link_budget(plan, "radio:2", signed).load
        total = sizes.total()
        print(
            f"{name:30} up {sizes['up']:4.0f} B/s, down {sizes['down']:4.0f} B/s, {frames:3.0f} frames/s; "
            f"the check allows {allowed.up_bytes_per_s:4.0f}, {allowed.down_bytes_per_s:4.0f}; "
            f"on Wi-Fi, {math.floor(SHARE / wifi_s(frames, total))}"
        )
for name, radio in RADIOS.items():
    print(f"{name:30} {most_aircraft(*radio, False)} aircraft, or {most_aircraft(*radio, True)} signed")
