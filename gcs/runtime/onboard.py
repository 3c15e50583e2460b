"""The companion as it runs on board: one link to the autopilot, and the real clock."""

import gc
import secrets
import time
from collections.abc import Callable

from gcs.companion.companion import TICK_S, Companion
from gcs.links.address import Address
from gcs.links.packet import EVERYONE, Packet
from gcs.links.switchboard import Switchboard, opener
from gcs.wire.signing import Signer

_LISTEN_S = 3.0


def run_onboard(
    address: Address,
    aircraft_id: int | None,
    signer: Signer | None,
    say: Callable[[str], None],
    stopped: Callable[[], bool],
) -> None:
    """Run the companion until `stopped`. Without `aircraft_id`, it takes that of the one autopilot that it hears."""
    name = str(address)
    zero_s = time.perf_counter()
    said: dict[str, str] = {}
    boot = 1 + secrets.randbelow(65535)

    def tell(topic: str, text: str) -> None:
        if said.get(topic) != text:
            said[topic] = text
            say(text)

    companion = Companion(aircraft_id or 0, boot, signer)
    gc.freeze()
    with Switchboard({name: opener(address)}, lambda _, problem: tell("link", f"{name}: {problem or 'open'}")) as board:

        def send(frames: list[bytes]) -> None:
            board.send(Packet(name, EVERYONE, frame) for frame in frames)

        heard_at_s = None
        while not stopped():
            packets = board.poll(TICK_S)
            now_s = time.perf_counter() - zero_s
            for packet in packets:
                send(companion.receive(packet.data, now_s))
            send(companion.tick(now_s))
            heard = companion.autopilots_heard
            if companion.problem:
                tell("problem", companion.problem)
            if companion.decoder.unsigned_frames:
                tell("key", "ignoring frames that are not signed with our key")
            if aircraft_id is None and heard:
                heard_at_s = heard_at_s or now_s
                if len(heard) > 1:
                    tell("id", f"hears autopilots {sorted(heard)}; say which is ours with --id")
                elif now_s - heard_at_s > _LISTEN_S:
                    aircraft_id = min(heard)
                    companion = Companion(aircraft_id, boot, signer)
            elif aircraft_id in heard:
                tell("id", f"serving aircraft {aircraft_id}")
                stop = companion.loop.stop
                tell("state", f"not steering: {stop.name.lower().replace('_', ' ')}" if stop else "steering")
            elif heard:
                tell("id", f"hears autopilot {min(heard)}, but --id says {aircraft_id}")
        send(companion.shut_down(time.perf_counter() - zero_s))
