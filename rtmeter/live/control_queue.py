"""Where a performer's controls wait for the analysis thread, whichever way they came."""

import threading
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter

from rtmeter.configuration.controls import CONTROLS
from rtmeter.configuration.gear import LATENCY_MS, ControlSettings, check_request
from rtmeter.errors import RtmeterError
from rtmeter.live.status import Status

_MAX_WAITING = 256


@dataclass(frozen=True, slots=True)
class Request:
    """A checked control, made at ``wall_s``. A relative one toggles hold, or else adds."""

    name: str
    value: float | None
    wall_s: float
    is_relative: bool = False

    def value_for(self, status: Status) -> float | None:
        if not self.is_relative:
            return self.value
        if self.name == "hold":
            return float(not status.is_held)
        if self.name == "song":
            if not (bookmark := status.bookmark):
                return 1.0
            return min(max(bookmark.song + (self.value or 0), 1.0), len(bookmark.setlist.songs))
        return min(max(status.latency_ms + (self.value or 0), LATENCY_MS[0]), LATENCY_MS[1])


class ControlQueue:
    """Safe from any thread. Nothing here waits for the analysis."""

    def __init__(self, status: Status, settings: ControlSettings) -> None:
        self._status = status
        self._waiting: deque[Request] = deque()
        self._counting, self._queueing = threading.Lock(), threading.Lock()
        self._buttons: dict[str, tuple[str, float | None, bool]] = {
            **{name: (name, None, False) for name, limits in CONTROLS.items() if limits is None},
            "hold": ("hold", 1, True),
            "earlier": ("nudge", -settings.nudge_step_ms, False),
            "later": ("nudge", settings.nudge_step_ms, False),
            "less_latency": ("latency", -settings.latency_step_ms, True),
            "more_latency": ("latency", settings.latency_step_ms, True),
            "last_song": ("song", -1, True),
            "next_song": ("song", 1, True),
        }

    def press(self, button: str, *, wall_s: float | None = None) -> str | None:
        """As ``submit``, for one of the buttons that the keys and the page share."""
        if button not in self._buttons:
            return self.ignore(f"no button is called {button!r}: choose from {list(self._buttons)}")
        name, value, is_relative = self._buttons[button]
        return self.submit(name, value, wall_s=wall_s, is_relative=is_relative)

    def submit(
        self,
        name: str,
        value: float | None = None,
        *,
        wall_s: float | None = None,
        is_relative: bool = False,
    ) -> str | None:
        """Queue a control made at ``wall_s``, by default now. If it is ignored, return why."""
        try:
            value = value if is_relative and name == "song" else check_request(name, value)
        except RtmeterError as error:
            return self.ignore(str(error))
        wall_s = perf_counter() if wall_s is None else wall_s
        with self._queueing:
            self._waiting.append(Request(name, value, wall_s, is_relative))
            if len(self._waiting) > _MAX_WAITING:
                self._thin()
        return None

    def _thin(self) -> None:
        """A flood loses its own oldest, so it crowds out no other control, nor its own last."""
        ((commonest, _),) = Counter(request.name for request in self._waiting).most_common(1)
        self._waiting.remove(next(each for each in self._waiting if each.name == commonest))
        self.ignore("controls are coming faster than they can be used: send fewer")

    def ignore(self, why: str) -> str:
        """Count a message that is no use. Only the first is explained."""
        with self._counting:
            self._status.ignored_controls += 1
            if self._status.ignored_controls == 1:
                self._status.notices.append(f"ignored a control ({why[:200]}); more are counted")
        return why

    def take(self) -> Iterator[Request]:
        """What waits now, oldest first. For the analysis thread."""
        with self._queueing:
            taken, self._waiting = self._waiting, deque()
        return iter(taken)
