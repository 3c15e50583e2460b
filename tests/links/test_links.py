import os
import socket
from contextlib import ExitStack
from functools import partial

import pytest

from gcs.errors import InputError
from gcs.links.address import Address
from gcs.links.packet import EVERYONE, Packet
from gcs.links.serial_port import PtyLink
from gcs.links.switchboard import Switchboard, opener
from scripts.harness.processes import free_port, wait_until


class End:
    def __init__(self, opens):
        self.problems, self.packets = [], []
        self.board = Switchboard({"link": opens}, lambda _, problem: self.problems.append(problem))

    def poll(self):
        self.packets += self.board.poll(0.005)
        return b"".join(packet.data for packet in self.packets)

    def send(self, data, peer=EVERYONE):
        self.board.send([Packet("link", peer, data)])


@pytest.fixture
def end():
    with ExitStack() as stack:

        def make(address, far=False):
            pty = far and address.kind == "serial"
            made = End(partial(PtyLink, address) if pty else opener(address.far_end if far else address))
            stack.callback(made.board.close)
            return made

        yield make


@pytest.fixture(params=["udpin", "udpout", "tcp", "tcpin", "serial"])
def address(request, tmp_path):
    if request.param == "serial":
        if os.name != "posix":
            pytest.skip("needs a pseudo-terminal")
        return Address.parse(f"serial:{tmp_path}/radio:57600")
    return Address.parse(
        f"{request.param}:{free_port(socket.SOCK_STREAM if 'tcp' in request.param else socket.SOCK_DGRAM)}"
    )


def meet(near, far, word):
    def both_heard():
        near.send(word)
        far.send(word)
        return [word in each.poll() for each in (near, far)] == [True, True]

    wait_until(both_heard)


def test_every_byte_value_passes_both_ways(address, end):
    near, far = end(address), end(address, far=True)
    meet(near, far, b"hello")
    near.send(bytes(range(256)))
    far.send(bytes(range(256))[::-1])
    assert wait_until(lambda: bytes(range(256)) in far.poll() and bytes(range(256))[::-1] in near.poll())


def test_it_comes_back_after_being_unplugged(address, end):
    near, far = end(address), end(address, far=True)
    meet(near, far, b"before")
    far.board.close()
    for _ in range(20):
        near.send(b"into the void")
        near.poll()
    meet(near, end(address, far=True), b"after")
    assert near.problems[-1] == ""


def test_writing_never_blocks_when_nobody_reads(address, end):
    near, far = end(address), end(address, far=True)
    meet(near, far, b"hello")
    for _ in range(20_000):
        near.send(bytes(250))
    meet(near, far, b"still there")
    assert len(far.poll()) < 20_000 * 250


def test_udp_answers_go_to_each_senders_own_address(end):
    address = Address.parse(f"udpin:{free_port()}")
    station, one, two = end(address), end(address, far=True), end(address, far=True)
    meet(station, one, b"one")
    meet(station, two, b"two")
    station.send(b"private", next(packet.peer for packet in station.packets if packet.data == b"two"))
    station.send(b"public")
    wait_until(lambda: b"public" in one.poll() and b"public" in two.poll())
    assert (b"private" in one.poll(), b"private" in two.poll()) == (False, True)


def test_a_port_in_use_is_reported_and_taken_once_it_is_free(end):
    address = Address.parse(f"udpin:{free_port()}")
    first, second = end(address), end(address)
    wait_until(lambda: first.poll() or first.problems)
    wait_until(lambda: second.poll() or second.problems)
    assert "in use" in second.problems[0]
    first.board.close()
    wait_until(lambda: second.poll() or second.problems[-1] == "")


def test_a_simulated_radio_never_replaces_a_real_file(tmp_path):
    (tmp_path / "radio").write_text("precious")
    with pytest.raises(OSError, match=r"cannot be replaced|no pseudo"):
        PtyLink(Address.parse(f"serial:{tmp_path}/radio"))
    assert (tmp_path / "radio").read_text() == "precious"


@pytest.mark.parametrize(
    ("text", "means"),
    [
        ("udpin:14550", "udpin:127.0.0.1:14550"),
        (" UDPIN::14550", "udpin:127.0.0.1:14550"),
        ("tcp:[::1]:5760", "tcp:::1:5760"),
        ("serial:COM3", "serial:COM3:57600"),
        ("serial:/dev/serial/by-path/pci-0:1.0:115200", "serial:/dev/serial/by-path/pci-0:1.0:115200"),
    ],
)
def test_addresses_default_to_loopback(text, means):
    assert str(Address.parse(text)) == means
    assert Address.parse(means) == Address.parse(text)


@pytest.mark.parametrize("text", ["udp:14550", "udpin:host", "tcp:host:70000", "serial:", "/dev/ttyUSB0"])
def test_bad_addresses_show_a_good_one(text):
    with pytest.raises(InputError, match="as in"):
        Address.parse(text)
