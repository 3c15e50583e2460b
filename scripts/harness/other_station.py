"""Another ground station behind --forward, with QGroundControl's ids. pymavlink does all its framing and signing."""

import socket
import time

from pymavlink.dialects.v20 import ardupilotmega as mav

_EPOCH_UNIX_S = 1420070400


class OtherStation:
    def __init__(self, port, key):
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", port))
        self._socket.settimeout(0.2)
        self._out = mav.MAVLink(None, 255, 190)
        self._in = mav.MAVLink(None)
        self._peer = None
        self._out.signing.secret_key = key
        self._out.signing.sign_outgoing = True
        self._in.robust_parsing = True

    def close(self):
        self._socket.close()

    def command_is_answered(self):
        """It is sent once."""
        if self._peer is None:
            next(self._heard("HEARTBEAT", 30))
        self._send(self._out.command_long_encode(1, 1, mav.MAV_CMD_REQUEST_MESSAGE, 0, 148, 0, 0, 0, 0, 0, 0))
        return any(each.target_component == 190 and each.result == 0 for each in self._heard("COMMAND_ACK", 20))

    def download_parameters(self):
        """How many came, and how many there are. Any that are lost are asked for again, as other stations do."""
        self._send(self._out.param_request_list_encode(1, 1))
        have = set()
        count = None
        for _ in range(60):
            before = len(have)
            for each in self._heard("PARAM_VALUE", 2):
                count = each.param_count
                have |= {each.param_index} - {65535}
            if len(have) == count:
                break
            for index in sorted(set(range(count or 0)) - have)[:10] if len(have) == before else ():
                self._send(self._out.param_request_read_encode(1, 1, b"", index))
        return len(have), count

    def _send(self, message):
        # A little behind ours, as another computer's clock may be.
        self._out.signing.timestamp = max(self._out.signing.timestamp, round((time.time() - _EPOCH_UNIX_S - 1) * 1e5))
        self._socket.sendto(message.pack(self._out), self._peer)

    def _heard(self, name, for_s):
        until_s = time.perf_counter() + for_s
        while time.perf_counter() < until_s:
            try:
                data, self._peer = self._socket.recvfrom(4096)
            except TimeoutError:
                continue
            yield from (each for each in self._in.parse_buffer(data) or () if each.get_type() == name)
