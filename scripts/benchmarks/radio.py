"""The bytes and frames that one aircraft needs, counted in rehearsal, and how many aircraft each radio then carries."""

import math
import tempfile
from collections import Counter
from pathlib import Path

from gcs.checks.autopilot_checks import link_load
from gcs.logs.reader import McapLog
from gcs.runtime.rehearsal import Rehearsal
from gcs.wire.signing import Signer
from scripts.harness.plans import make_plan, stack

FROM_S, TO_S = 120, 240
SHARE = 0.5  # of a radio, so that half is to spare
UART_BYTES_PER_S = 5760  # the ground XBee's serial port, at 57600 baud
CLOSE = {"min_separation_m": 8}
CASES = {
    "companion, one neighbour": (stack(2), {}, False),
    "two neighbours": (stack(3), {}, False),
    "two neighbours, both close": (stack(3), CLOSE, False),
    "the same, signed": (stack(3), CLOSE, True),
    "ground guidance": (stack(3, guidance="ground"), {}, False),
    "Paparazzi, two neighbours": (stack(3, airframe="paparazzi-wing"), {}, False),
}


def xbee_s(frames: float, size: float) -> float:
    """802.15.4: 13 bytes of header at 32 us a byte, 0.128 ms to listen, a mean back-off, and the acknowledgement."""
    return frames * (0.416 + 0.128 + 1.12 + 0.544) / 1e3 + size * 32e-6


def wifi_s(frames: float, size: float) -> float:
    """802.11a at 6 Mbit/s: the gaps, a mean back-off, preambles and the acknowledgement, and 64 bytes of headers."""
    return frames * (34 + 68 + 20 + 16 + 44) / 1e6 + (size + 64 * frames) * 8 / 6e6


with tempfile.TemporaryDirectory() as folder:
    for number, (name, (fleet, formation, signed)) in enumerate(CASES.items()):
        plan, path = make_plan(fleet, formation=formation), Path(folder, f"{number}.mcap")
        rehearsal = Rehearsal(plan, log=path, signer=Signer(bytes(32), 1.8e9) if signed else None)
        rehearsal.run(TO_S)
        rehearsal.close()
        sizes, frames = Counter(), 0.0
        for t_s, direction, packet in McapLog(path).traffic():
            if t_s >= FROM_S and packet.link == "radio:2":
                sizes[direction] += len(packet.data) / (TO_S - FROM_S)
                frames += 1 / (TO_S - FROM_S)
        allowed, total = link_load(plan, "radio:2", signed), sizes.total()
        xbee = min(SHARE / xbee_s(frames, total), SHARE * UART_BYTES_PER_S / max(sizes.values()))
        print(
            f"{name:30} up {sizes['up']:4.0f} B/s, down {sizes['down']:4.0f} B/s, {frames:3.0f} frames/s; "
            f"the check allows {allowed.up_bytes_per_s:4.0f}, {allowed.down_bytes_per_s:4.0f}; "
            f"XBee {math.floor(xbee)} aircraft, Wi-Fi {math.floor(SHARE / wifi_s(frames, total))}"
        )
