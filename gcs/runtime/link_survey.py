"""Listens on links, without sending anything, to learn who is there."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from gcs.links.address import Address
from gcs.links.switchboard import Switchboard, opener
from gcs.wire.sniffer import Heard, Sniffer, new_sniffers


@dataclass
class Hearing:
    """What was heard on one link."""

    problem: str = ""
    received_bytes: int = 0
    senders: set[str] = field(default_factory=set)
    aircraft: dict[int, Heard] = field(default_factory=dict)


def survey(links: Sequence[Address], listen_s: float) -> dict[str, Hearing]:
    hearings = {str(address): Hearing() for address in links}
    sniffers: defaultdict[tuple[str, str], list[Sniffer]] = defaultdict(new_sniffers)

    def note(name: str, problem: str) -> None:
        hearings[name].problem = problem

    until_s = time.perf_counter() + listen_s
    with Switchboard({str(address): opener(address) for address in links}, note) as board:
        while links and time.perf_counter() < until_s:
            for name, peer, data in board.poll(0.05):
                hearings[name].received_bytes += len(data)
                for sniffer in sniffers[name, peer]:
                    hearings[name].senders |= sniffer.senders(data, peer)
                    hearings[name].aircraft |= sniffer.aircraft
    return hearings
