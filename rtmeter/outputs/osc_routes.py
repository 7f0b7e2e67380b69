"""Gives OSC messages the addresses and scales that a receiver wants."""

import math
from collections.abc import Callable, Sequence

from rtmeter.configuration.gear import OscRoute, OscSettings

Argument = int | float | str


class Router:
    """Passes each message to ``send``: by its routes, or else under its own address."""

    def __init__(self, settings: OscSettings, send: Callable[..., None]) -> None:
        self._settings, self._send = settings, send
        self._unstamped: list[OscRoute] = []
        self._releases_s: dict[OscRoute, float] = {}
        self._last: dict[OscRoute, Sequence[Argument]] = {}

    def send(self, message: str, *arguments: Argument) -> None:
        routes = [route for route in self._settings.routes if route.message == message]
        if not routes and self._settings.unrouted:
            self._send(f"/rtmeter/{message}", *arguments)
        for route in routes:
            values = [_scale(route, argument) for argument in _choose(route, arguments)]
            if route.on_change and not self._has_changed(route, values):
                continue
            if route.press_ms:
                self._unstamped.append(route)
                self._send_button(route, is_down=True)
            elif values:
                self._send(route.address, *values)

    def advance(self, now_s: float) -> float:
        """Release the buttons whose time is up, and return when the next is."""
        while self._unstamped:
            route = self._unstamped.pop()
            self._releases_s[route] = now_s + (route.press_ms or 0) / 1000
        for route in [route for route, due_s in self._releases_s.items() if due_s <= now_s]:
            del self._releases_s[route]
            self._send_button(route, is_down=False)
        return min(self._releases_s.values(), default=math.inf)

    def _has_changed(self, route: OscRoute, values: Sequence[Argument]) -> bool:
        """A button is not pressed for a first message that says that there is nothing yet."""
        last, self._last[route] = self._last.get(route), values
        if last is None:
            return any(values) or not route.press_ms
        return values != last

    def _send_button(self, route: OscRoute, *, is_down: bool) -> None:
        value = (route.to_range or (0.0, 1.0))[is_down]
        self._send(route.address, round(value) if route.integer else value)


def _choose(route: OscRoute, arguments: Sequence[Argument]) -> Sequence[Argument]:
    return arguments[route.argument - 1 : route.argument] if route.argument else arguments


def _scale(route: OscRoute, value: Argument) -> Argument:
    if isinstance(value, str):
        return value
    if route.from_range:
        (low, high), (new_low, new_high) = route.from_range, route.to_range or (0.0, 1.0)
        value = new_low + (new_high - new_low) * min(max((value - low) / (high - low), 0.0), 1.0)
    return round(value) if route.integer else value
