"""Controls over OSC."""

import select
import socket
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from pythonosc.osc_message import OscMessage, ParseError
from pythonosc.parsing import osc_types

from rtmeter.configuration.controls import CONTROLS
from rtmeter.errors import RtmeterError
from rtmeter.live.control_queue import ControlQueue
from rtmeter.live.output import Output
from rtmeter.text import reason

_PREFIX = "/rtmeter/control/"
_BUNDLE = b"#bundle\0"
_BUNDLE_HEAD_BYTES = 16
_ARGUMENT_BYTES = {",": 0, ",T": 0, ",F": 0, ",i": 4, ",f": 4, ",h": 8, ",d": 8}
_MAX_PACKET_BYTES = 4096
_POLL_S = 0.2
_BUFFER_BYTES = 1 << 22  # the system may allow less
_MOST_PACKETS = 4096


class OscControls(Output):
    def __init__(self, host: str, port: int, desk: ControlQueue) -> None:
        self._desk = desk
        self._socket = socket.socket(
            socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM
        )
        try:
            self._socket.bind((host, port))
        except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
            self._socket.close()
            raise RtmeterError(
                f"cannot listen for OSC on {host}:{port} ({reason(error)}): "
                "choose a free port, on an address of this machine"
            ) from None
        self.port: int = self._socket.getsockname()[1]
        self.name = f"OSC controls on {self.port}"
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._socket.setblocking(False)
        threading.Thread(target=self._listen, name=self.name, daemon=True).start()

    def close(self) -> None:
        self._socket.close()

    def _listen(self) -> None:
        """The system drops what does not fit its buffer, so emptying that comes first."""
        packets: deque[bytes] = deque()
        while self._socket.fileno() >= 0:
            with suppress(OSError, ValueError):  # there is no more, or it has been closed
                if not packets:
                    select.select([self._socket], [], [], _POLL_S)
                while len(packets) < _MOST_PACKETS:
                    packets.append(self._socket.recv(_MAX_PACKET_BYTES))
            if packets:
                self._take(packets.popleft())

    def _take(self, packet: bytes) -> None:
        try:
            for data in _messages(packet):
                self._obey(data)
        except (ValueError, ParseError, osc_types.ParseError):
            self._desk.ignore("it is not OSC: check what sends to this port")

    def _obey(self, data: bytes) -> None:
        address, end = osc_types.get_string(data, 0)
        tags, end = osc_types.get_string(data, end) if data[end:] else (",", end)
        name = address.removeprefix(_PREFIX)
        if name == address:
            self._desk.ignore(f"{address} is no control: begin with {_PREFIX}")
        elif _ARGUMENT_BYTES.get(tags) != len(data) - end:
            self._desk.ignore(f"{address} has the wrong arguments: send one number at most")
        else:
            value = next(map(float, OscMessage(data).params), None)
            # A button on a control surface sends 1 as it is pressed, and 0 as it is let go.
            if not (value == 0 and name in CONTROLS and CONTROLS[name] is None):
                self._desk.submit(name, value)


def _messages(packet: bytes) -> Iterator[bytes]:
    """Open any bundles. python-osc's own reader never returns from a size of -4."""
    if not packet or len(packet) % 4:
        raise ValueError
    if not packet.startswith(_BUNDLE):
        yield packet
        return
    rest = packet[_BUNDLE_HEAD_BYTES:]
    while rest:
        end = 4 + int.from_bytes(rest[:4])
        if end > len(rest):
            raise ValueError
        yield from _messages(rest[4:end])
        rest = rest[end:]
