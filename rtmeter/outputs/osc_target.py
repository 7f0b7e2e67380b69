"""Open Sound Control over UDP, to one receiver."""

import errno
import socket
from contextlib import suppress

from pythonosc.osc_message_builder import OscMessageBuilder

from rtmeter.errors import RtmeterError
from rtmeter.outputs.osc_routes import Argument
from rtmeter.text import reason


class OscTarget:
    """One receiver. The name is looked up once, here, so that sending never waits."""

    def __init__(self, host: str, port: int) -> None:
        self.name = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
            # Most receivers listen on IPv4 alone.
            family, *_, address = min(found, key=lambda item: item[0] != socket.AF_INET)
        except (OSError, UnicodeError) as error:
            raise RtmeterError(
                f"cannot reach the OSC host '{host}' ({reason(error)}): give its IP address"
            ) from None
        self._family, self._address = family, address
        self._socket: socket.socket | None = None

    def send(self, address: str, *arguments: Argument) -> None:
        """Raises OSError if this message could not leave, or an earlier one was refused."""
        builder = OscMessageBuilder(address)
        for argument in arguments:
            builder.add_arg(argument)
        data = builder.build().dgram
        try:
            self._connected().send(data)
        except OSError as error:
            # The error may be an earlier message's, and the network may have changed since.
            self.close()
            self._connected().send(data)
            if isinstance(error, ConnectionError):
                raise ConnectionRefusedError(errno.ECONNREFUSED, "nothing listens there") from None
            raise

    def close(self) -> None:
        if self._socket:
            with suppress(OSError):
                self._socket.close()
        self._socket = None

    def _connected(self) -> socket.socket:
        """Only a connected socket is told that its messages are refused."""
        if self._socket is None:
            self._socket = socket.socket(self._family, socket.SOCK_DGRAM)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            self._socket.setblocking(False)
            self._socket.connect(self._address)
        return self._socket
