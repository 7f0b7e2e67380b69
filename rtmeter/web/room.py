"""Shares the server's connections out, so that strangers cannot crowd out those with the token."""

import socket
import threading
from collections import Counter
from contextlib import suppress

MAX_STRANGERS = 32
MAX_STREAMS = 32
# More than there are streams, so that a control always has room.
_MAX_GUESTS = 2 * MAX_STREAMS


class Room:
    """A connection is a stranger until it has sent a good request. Safe from any thread."""

    def __init__(self, request_s: float) -> None:
        self._request_s = request_s
        self._lock = threading.Lock()
        self._strangers: dict[socket.socket, tuple[str, float]] = {}
        """The host and time of arrival of each, oldest first."""
        self._guests: dict[socket.socket, bool] = {}
        """Whether each is a stream."""

    def enter(self, connection: socket.socket, host: str, now_s: float) -> None:
        """If there are too many strangers, the host that has the most loses its oldest."""
        with self._lock:
            self._strangers[connection] = host, now_s
            if len(self._strangers) > MAX_STRANGERS:
                counts = Counter(host for host, _ in self._strangers.values())
                self._drop(max(self._strangers, key=lambda c: counts[self._strangers[c][0]]))

    def admit(self, connection: socket.socket, *, is_stream: bool) -> bool:
        """False if it has been dropped, or there is no room."""
        with self._lock:
            is_full = len(self._guests) >= _MAX_GUESTS or (
                is_stream and sum(self._guests.values()) >= MAX_STREAMS
            )
            if is_full or not self._strangers.pop(connection, None):
                return False
            self._guests[connection] = is_stream
            return True

    def leave(self, connection: socket.socket) -> None:
        with self._lock:
            self._strangers.pop(connection, None)
            self._guests.pop(connection, None)

    def drop_overdue(self, now_s: float) -> None:
        with self._lock:
            for connection, (_, since_s) in list(self._strangers.items()):
                if now_s - since_s > self._request_s:
                    self._drop(connection)

    def _drop(self, connection: socket.socket) -> None:
        del self._strangers[connection]
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)  # its thread then reads an end, and closes it
