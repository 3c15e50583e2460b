"""Radios that drop out and come back under other names. Each is a pseudo-terminal behind a path."""

import os
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from gcs.links import fleet_links, serial_port
from gcs.links.address import Address
from gcs.links.fleet_links import FleetLinks
from gcs.links.packet import EVERYONE, Packet
from gcs.links.serial_port import PtyLink, serial_ports
from gcs.wire.mavlink import Decoder, Encoder
from scripts.harness.fakes import heartbeat
from scripts.harness.processes import wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")


class Field:
    """A station whose plan has aircraft 1 on usb0, and 2 on usb1."""

    def __init__(self, folder):
        self.folder = folder
        self.radios = {}  # by device, with the ids that each carries
        self.uplinked = {}
        self.heard = set()
        self.problems = {}
        self.moves = []

    def start(self):
        addresses = {link: self._address(device) for link, device in (("one", "usb0"), ("two", "usb1"))}
        self.links = FleetLinks(addresses, {"one": [1], "two": [2]}, self.problems.__setitem__, self._moved)
        return self.links

    def plug(self, device, *ids):
        self.radios[device] = (PtyLink(self._address(device)), ids)
        self.uplinked[device] = b""

    def unplug(self, *devices):
        for device in devices:
            self.radios.pop(device)[0].close()

    def until(self, condition):
        wait_until(lambda: self._step() or condition())

    def until_both_ways(self, one, two):
        """Wait until each aircraft is heard on its own link, and what is sent to that link reaches its radio."""
        self.heard.clear()
        self.until(lambda: self.heard >= {("one", 1), ("two", 2)})
        self.uplinked = dict.fromkeys(self.uplinked, b"")
        self.links.send([Packet("one", EVERYONE, b"to 1"), Packet("two", EVERYONE, b"to 2")])
        self.until(lambda: (self.uplinked[one], self.uplinked[two]) == (b"to 1", b"to 2"))

    def _step(self):
        for device, (radio, ids) in self.radios.items():
            radio.write(EVERYONE, b"".join(Encoder(id_, 1).encode(heartbeat()) for id_ in ids))
            self.uplinked[device] += b"".join(data for _, data in radio.read(0))
        for link, _, data in self.links.poll(0.005):
            self.heard |= {(link, frame.system) for frame in Decoder().feed(data)}

    def _moved(self, link, device):
        self.moves.append((link, os.path.basename(device)))

    def _address(self, device):
        return Address("serial", str(self.folder / device), 57600)


@pytest.fixture
def field(tmp_path, monkeypatch):
    made = Field(tmp_path)
    monkeypatch.setattr(fleet_links, "serial_devices", lambda: {str(tmp_path / each) for each in list(made.radios)})
    monkeypatch.setattr(fleet_links, "_LISTEN_S", 0.3)
    with ExitStack() as stack:
        stack.callback(lambda: made.unplug(*made.radios))
        stack.callback(lambda: made.links.close())
        yield made


@pytest.mark.long
def test_two_radios_that_come_back_with_each_others_names_keep_their_links(field):
    field.plug("usb0", 1)
    field.plug("usb1", 2)
    field.start()
    field.until_both_ways("usb0", "usb1")
    field.unplug("usb0", "usb1")
    field.until(lambda: all(field.problems.values()))
    field.plug("usb0", 2)
    field.plug("usb1", 1)
    field.until_both_ways("usb1", "usb0")
    assert sorted(field.moves) == [("one", "usb1"), ("two", "usb0")]
    field.unplug("usb0")
    field.until(lambda: field.problems["two"])
    assert not field.problems["one"]


@pytest.mark.long
def test_a_radio_is_found_under_a_new_name_and_no_other_device_is_written_to(field):
    for device, id_ in (("usb0", 1), ("usb1", 2), ("there before", 1)):
        field.plug(device, id_)
    field.start()
    field.until_both_ways("usb0", "usb1")
    field.unplug("usb0")
    field.plug("a stranger", 9)
    field.plug("usb2", 1)
    field.until_both_ways("usb2", "usb1")
    field.unplug("usb1")
    field.plug("usb0", 2)  # the name that the other has left free
    field.until_both_ways("usb2", "usb0")
    assert field.moves == [("one", "usb2"), ("two", "usb0")]
    assert field.uplinked["a stranger"] == field.uplinked["there before"] == b""


def test_a_second_aircraft_with_the_same_id_does_not_take_a_link_from_the_first(field):
    field.plug("usb0", 1)
    field.plug("usb1", 2, 1)
    field.start()
    field.until_both_ways("usb0", "usb1")
    assert not field.moves


def test_a_port_is_named_after_its_adapter_if_that_is_unique_and_otherwise_after_its_socket(tmp_path, monkeypatch):
    class Port(SimpleNamespace):
        def __lt__(self, other):
            return self.device < other.device

    numbers = ["A1B2", "0001", "twin", "twin", None]
    ports = [
        Port(device=str(tmp_path / f"tty{n}"), vid=1, pid=1, serial_number=number, description="radio")
        for n, number in enumerate(numbers)
    ]
    for kind in ("by-id", "by-path"):
        (tmp_path / kind).mkdir()
        for n in range(4):
            (tmp_path / kind / f"pci-0000:00:14.0-usb-0:{n}:1.0-port0").symlink_to(ports[n].device)
    monkeypatch.setattr(serial_port, "_LINKS", tmp_path)
    monkeypatch.setattr(serial_port.list_ports, "comports", lambda: ports)
    names = list(serial_ports())
    assert [os.path.relpath(each, tmp_path).split("/")[0] for each in names] == ["by-id", *["by-path"] * 3, "tty4"]
    assert Address.parse(f"serial:{names[1]}").place == Address.parse(f"serial:{names[1]}:57600").place == names[1]
